# What rate do users reach in a ray-traced city?
# Users drawn around a rooftop in Munich; those with no path count as rate 0.
# Needs the sionna extra and LLVM 19.
name: ray-tracing
seed: 1
realizations: 50
streams: 2
tx: {array: [8, 8], rf_chains: 2}
rx: {array: [4, 4], rf_chains: 2}
ofdm: {subcarriers: 64, carrier_hz: 28 GHz, spacing_hz: 480 kHz}
channel:
  model: ray_tracing
  scene: munich
  tx_position_m: [8.5, 21, 27]
  rx_region_m: [[20, 30, 1.5], [100, 120, 1.5]]
methods: [digital, admm_ao, omp]
link_budget: {tx_power_dbm: {start: 0, stop: 30, step: 5}, noise_figure_db: 9}
