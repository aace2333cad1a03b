# How does ADMM-AO compare with the OFDM designs of Yu et al. (2016)?
# The OFDM setting of Yu, Shen, Zhang and Letaief (2016): 128 subcarriers, a cluster on each tap.
name: yu2016-ofdm
seed: 1
realizations: 200
streams: 4
tx: {array: [12, 12], rf_chains: 5}
rx: {array: [6, 6], rf_chains: 5}
ofdm: {subcarriers: 128, carrier_hz: 28e9, spacing_hz: 120e3}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, admm_ao, pe_altmin, omp]
snr_db: {start: -15, stop: 10, step: 5}
