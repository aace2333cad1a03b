# How close does ADMM-AO come to fully digital precoding?
# The channel is narrowband and clustered, and OMP is the baseline.
name: quickstart
seed: 1
realizations: 200
streams: 3
tx: {array: [8, 8], rf_chains: 3}
rx: {array: [4, 4], rf_chains: 3}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, admm_ao, omp]
snr_db: {start: -20, stop: 10, step: 5}
