# How much rate does it cost to light up three targets?
# Four users and three targets share one array. Each curve runs along the weight of sensing.
# Try: mmwave-hbf plot results/sensing --kind beams --at sensing.weight=100
name: sensing
seed: 1
realizations: 30
users: 4
streams: 1
tx: {array: 64, rf_chains: 4}
rx: {array: 1}
channel:
  model: saleh_valenzuela
  tx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
sensing: {targets_deg: [-60, 0, 60], beam_width_deg: 10}
methods: [isac_digital, isac, isac_weighted_sum]
snr_db: 10
figure: {against: covariance_error}
sweep: {sensing.weight: [0, 10, 30, 100, 300, 1000]}
