# What sum rate do users reach in the uplink?
# Four users, up to 10 dB apart, each send with one RF chain and a power of their own.
name: uplink
seed: 1
realizations: 50
direction: uplink
users: 4
user_gains_db: {start: -10, stop: 0}
streams: 1
tx: {array: [2, 2], rf_chains: 1}
rx: {array: [8, 8], rf_chains: 4}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, rate_max, admm_ao, channel_phases, omp]
snr_db: {start: -20, stop: 0, step: 5}
