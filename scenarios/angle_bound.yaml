# How well can a target be located while three users keep their SINR?
# The curves give the Cramér–Rao bound on the target's angle.
name: angle-bound
seed: 1
realizations: 20
users: 3
streams: 1
tx: {array: 32, rf_chains: 4}
rx: {array: 1}
channel: rayleigh
sensing: {targets_deg: [20]}
methods:
  - {method: crb_min_digital, label: Digital, sinr_db: 10}
  - {method: crb_min, label: Hybrid, sinr_db: 10}
snr_db: 10
sweep:
  methods.digital.sinr_db, methods.hybrid.sinr_db: [0, 4, 8, 12, 14, 16, 17]
