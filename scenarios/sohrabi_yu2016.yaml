# How do the designs compare in the setting of Sohrabi and Yu (2016)?
# The 64 x 16 setting of Sohrabi and Yu (2016), figure 2: linear arrays, 15 paths, Nrf = Ns = 6.
name: sohrabi-yu2016
seed: 1
realizations: 100
streams: 6
rf_chains: 6
tx: {array: 64}
rx: {array: 16}
channel:
  model: saleh_valenzuela
  clusters: 15
  rays: 1
  angle_spread_deg: 0
  tx_sector: {zenith_deg: [90, 90]}
  rx_sector: {zenith_deg: [90, 90]}
methods:
  - digital_waterfilling
  - {method: rate_max, waterfilling: true}
  - {method: sohrabi_yu, waterfilling: true}
  - {method: omp, combiner: mmse}
snr_db: {start: -10, stop: 6, step: 2}
