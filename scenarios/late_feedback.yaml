# At what speed does late feedback hurt, and how much does prediction regain?
# The analog beams come from 16 past channels, and are held for 10 ms.
name: late-feedback
seed: 1
realizations: 20
users: 4
streams: 1
tx: {array: [8, 8], rf_chains: 8}
rx: {array: 1}
mobility: {speed_kmh: 30, slots: 80, analog_period: 80, history: 16, csi_delay: 2}
methods:
  - {method: rate_max, label: No delay, csi_delay: 0}
  - {method: rate_max, label: Predicted, predictor: autoregressive}
  - {method: rate_max, label: Two slots late}
snr_db: 10
sweep:
  mobility.speed_kmh: [0, 3, 10, 20, 30, 60, 90, 120]
