# How fast does the rate fall behind held analog beams?
# Four users drive at 30 km/h, and the digital stage is new in each slot.
name: held-beams
seed: 1
realizations: 20
users: 4
streams: 1
tx: {array: [8, 8], rf_chains: 8}
rx: {array: 1}
mobility: {speed_kmh: 30, slots: 80, slot_s: 125 us, analog_period: 40}
methods:
  - {method: rate_max, label: New in each slot, analog_period: 1}
  - {method: rate_max, label: Held}
  - {method: rate_max, label: Held with history, history: 16}
snr_db: 10
