# How much power does each user's SINR target cost?
# The budget is 20 dB over the noise. The run also draws how often the targets fit into it.
name: sinr-targets
seed: 1
realizations: 40
users: 4
streams: 1
tx: {array: [8, 8], rf_chains: 4}
rx: {array: 1}
methods:
  - {method: power_min_digital, label: Digital, sinr_db: 10}
  - {method: power_min, label: Hybrid, sinr_db: 10}
  - {method: power_min, label: Subarrays, sinr_db: 10, connectivity: partial}
snr_db: 20
sweep:
  methods.digital.sinr_db, methods.hybrid.sinr_db, methods.subarrays.sinr_db: [0, 5, 10, 15, 20, 25, 30, 35]
