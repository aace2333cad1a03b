# Do subarrays save more power than they lose in rate?
# Subarrays lose rate but save phase shifters; power_model adds the energy-efficiency figure.
name: partial-connection
seed: 1
realizations: 100
streams: 2
tx: {array: [12, 12]}
rx: {array: [6, 6]}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, rate_max, admm_ao, sohrabi_yu]
snr_db: 0
power_model: {common_w: 10, rf_chain_w: 100 mW, phase_shifter_w: 10 mW}
sweep:
  rf_chains: [2, 3, 4, 6, 9, 12]
  connectivity: [full, partial]
