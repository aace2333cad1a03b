# How do all the methods compare on the same OFDM channels?
# To compare their speed, try: mmwave-hbf plot results/all-methods --kind time
name: all-methods
seed: 1
realizations: 100
streams: 4
tx: {array: [12, 12], rf_chains: 6}
rx: {array: [6, 6], rf_chains: 6}
ofdm: {subcarriers: 128}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods:
  - digital_waterfilling
  - digital
  - rate_max
  - admm_ao
  - mo_altmin
  - sohrabi_yu
  - pe_altmin
  - park_grouping
  - omp
  - beam_steering
snr_db: {start: -6, stop: 0, step: 2}
