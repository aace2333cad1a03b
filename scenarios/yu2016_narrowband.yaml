# How does ADMM-AO compare with the narrowband designs of Yu et al. (2016)?
# The narrowband setting of Yu, Shen, Zhang and Letaief (2016): 144 x 36, one RF chain a stream.
name: yu2016-narrowband
seed: 1
realizations: 1000
streams: 3
tx: {array: [12, 12], rf_chains: 3}
rx: {array: [6, 6], rf_chains: 3}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, admm_ao, mo_altmin, pe_altmin, omp]
snr_db: {start: -35, stop: 5, step: 5}
