# How much does a choice among more users add?
# Four RF chains serve at most four users. Every method gets the same ones.
name: user-selection
seed: 1
realizations: 50
select_users: true
max_served: 4
streams: 1
tx: {array: [8, 8], rf_chains: 4}
rx: {array: 1}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital_wmmse, rate_max, admm_ao, phased_zf, two_stage]
snr_db: 10
sweep: {users: [4, 8, 16, 32, 64]}
