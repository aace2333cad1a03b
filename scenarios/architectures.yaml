# Which receiver gives the most rate for its power?
# Four users send to 64 antennas. Each curve runs from converters of 1 bit to converters of 8.
name: architectures
seed: 1
realizations: 30
direction: uplink
users: 4
streams: 1
tx: {array: 1}
rx: {array: [8, 8], rf_chains: 4}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods:
  - {method: digital, label: Fully digital}
  - {method: rate_max, label: Double shifters, shifters_per_path: 2}
  - {method: rate_max, label: Switched, connectivity: switched}
  - {method: rate_max, label: Fully connected}
  - {method: rate_max, label: Dynamic subarrays, connectivity: dynamic}
  - {method: rate_max, label: Fixed subarrays, connectivity: partial}
snr_db: -5
# Small, efficient users, so that the base station's parts decide.
power_model: {common_w: 1 W, transmit_w: 50 mW, power_amplifier_w: 20 mW}
figure: {against: energy}
sweep: {rx.adc_bits: [1, 2, 3, 4, 6, 8]}
