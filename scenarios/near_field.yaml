# At what distance does a codebook of plane waves fail?
# 512 antennas at 100 GHz have a Rayleigh distance of 390 m. Nearer than that, the waves are curved.
# omp has the true focused vectors, and admm_ao needs no model of the wave. A far-field grid fails.
name: near-field
seed: 1
realizations: 100
streams: 2
tx: {array: 512, rf_chains: 2}
rx: {array: 8, rf_chains: 2}
ofdm: {subcarriers: 1, carrier_hz: 100 GHz}
channel:
  model: saleh_valenzuela
  clusters: 3
  rays: 3
  angle_spread_deg: 1
  tx_sector: {azimuth_deg: [-60, 60], zenith_deg: [90, 90]}
  rx_sector: {azimuth_deg: [-60, 60], zenith_deg: [90, 90]}
methods: [digital, admm_ao, omp, {method: omp, label: OMP on plane waves, codebook: grid}]
snr_db: 0
sweep: {channel.distance_m: [1, 3, 10, 30, 100, 300]}
