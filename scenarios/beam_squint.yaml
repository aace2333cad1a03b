# How much rate does beam squint cost as the band grows?
# One analog matrix cannot follow beams that move with frequency. Fully digital precoding can.
name: beam-squint
seed: 1
realizations: 100
streams: 2
tx: {array: 128, rf_chains: 4}
rx: {array: 16, rf_chains: 4}
ofdm: {subcarriers: 64, carrier_hz: 28 GHz}
channel:
  model: saleh_valenzuela
  clusters: 3
  rays: 5
  angle_spread_deg: 2
  tx_sector: {azimuth_deg: [-60, 60], zenith_deg: [90, 90]}
  rx_sector: {azimuth_deg: [-60, 60], zenith_deg: [90, 90]}
  beam_squint: true
methods: [digital, rate_max, admm_ao, omp]
snr_db: 0
sweep: {ofdm.bandwidth_hz: [125 MHz, 250 MHz, 500 MHz, 1 GHz, 2 GHz, 4 GHz]}
