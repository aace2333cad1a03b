# What mean rate does each of twelve moving users get from four RF chains?
# The users' gains are drawn from a range of 20 dB.
name: scheduling
seed: 1
realizations: 10
users: 12
user_gains_db: {start: -20, stop: 0}
select_users: true
streams: 1
tx: {array: [8, 8], rf_chains: 4}
rx: {array: 1}
mobility: {speed_kmh: 30, slots: 60}
methods:
  - {method: admm_ao, label: Highest rate, scheduler: max_rate}
  - {method: admm_ao, label: Proportional fair, scheduler: proportional_fair}
  - {method: admm_ao, label: Round robin, scheduler: round_robin}
snr_db: 10
