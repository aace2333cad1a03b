# What does it cost to give every user the same rate?
# The users' gains are drawn from a range of 20 dB.
name: fairness
seed: 1
realizations: 50
users: 6
user_gains_db: {start: -20, stop: 0}
streams: 1
tx: {array: [8, 8], rf_chains: 6}
rx: {array: 1}
methods:
  - {method: rate_max, label: Sum rate}
  - {method: rate_max, label: Proportional, fairness: proportional}
  - {method: rate_max, label: Max-min, fairness: max_min}
  - {method: digital_wmmse, label: Digital max-min, fairness: max_min}
snr_db: {start: -10, stop: 10, step: 5}
