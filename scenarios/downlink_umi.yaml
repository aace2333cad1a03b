# What does fairness do for the weak users of an urban cell?
# Four users in one urban sector, tens of dB apart. Fairness trades sum rate for the weak ones.
# Needs the sionna extra.
name: downlink-umi
seed: 1
realizations: 50
users: 4
streams: 1
tx: {array: [4, 8], rf_chains: 4, pattern: "38.901"}
rx: {array: [2, 2], rf_chains: 1}
ofdm: {subcarriers: 32, carrier_hz: 28 GHz, spacing_hz: 480 kHz}
channel: {model: umi}
methods:
  - digital_wmmse
  - rate_max
  - {method: rate_max, label: "Rate-max, fair", fairness: proportional}
  - admm_ao
  - hybrid_bd
  - two_stage
link_budget: {tx_power_dbm: [0, 10, 20, 30], noise_figure_db: 9}
