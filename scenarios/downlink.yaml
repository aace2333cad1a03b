# How does the sum rate grow with the number of users?
# Each user has one antenna. Try: mmwave-hbf plot results/downlink --x users --at snr_db=10
name: downlink
seed: 1
realizations: 100
streams: 1
tx: {array: [8, 8], rf_chains: 8}
rx: {array: 1}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital_wmmse, rate_max, admm_ao, phased_zf, omp]
snr_db: {start: -10, stop: 10, step: 5}
sweep: {users: [8, 4, 2]}
