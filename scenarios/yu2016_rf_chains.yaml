# How many RF chains reach the fully digital rate?
# Rate against RF chains, after Yu, Shen, Zhang and Letaief (2016). Two chains a stream are enough.
name: yu2016-rf-chains
seed: 1
realizations: 200
streams: 3
tx: {array: [12, 12]}
rx: {array: [6, 6]}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, admm_ao, mo_altmin, pe_altmin, omp]
snr_db: 0
sweep: {rf_chains: [3, 4, 5, 6]}
