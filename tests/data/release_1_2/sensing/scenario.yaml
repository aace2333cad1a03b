name: sensing-downlink
seed: 13
realizations: 5
users: 2
streams: 1
tx: {array: 12, rf_chains: 3}
rx: {array: 1}
channel: {model: saleh_valenzuela, clusters: 3, rays: 4}
sensing: {targets_deg: [-30, 20], beam_width_deg: 12, snapshots: 8}
methods: [phased_zf, isac_weighted_sum, isac]
snr_db: [0, 10]
sweep: {sensing.weight: [5, 50]}
figure: {against: covariance_error}
