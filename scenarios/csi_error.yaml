# How good must the channel estimate be?
# Designs from a noisy estimate, scored on the true channel with the streams' interference counted.
name: csi-error
seed: 1
realizations: 200
streams: 4
tx: {array: [12, 12], rf_chains: 6}
rx: {array: [6, 6], rf_chains: 6}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, rate_max, admm_ao, pe_altmin, omp]
snr_db: 0
sweep: {csi.nmse_db: {start: -20, stop: 10, step: 5}}
