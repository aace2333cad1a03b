# What rate does a transmit power buy in an urban micro cell?
# 3GPP urban micro cell with path loss and shadowing, under a link budget. Needs the sionna extra.
name: umi
seed: 1
realizations: 200
streams: 2
tx: {array: [4, 8], rf_chains: 4, polarization: dual, pattern: "38.901"}
rx: {array: [2, 4], rf_chains: 2, polarization: dual}
ofdm: {subcarriers: 128, carrier_hz: 28 GHz, spacing_hz: 120 kHz}
channel: {model: umi}
methods: [digital, admm_ao, omp]
link_budget: {tx_power_dbm: {start: 0, stop: 30, step: 5}, noise_figure_db: 9}
