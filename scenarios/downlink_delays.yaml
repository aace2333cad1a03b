# How much do true-time delays add for users in the near field?
# Four users, 5 to 15 m from 256 antennas, in a band of 10 GHz at 100 GHz.
name: downlink-delays
seed: 1
realizations: 20
users: 4
streams: 1
tx: {array: 256, rf_chains: 4, max_delay_s: 2 ns}
rx: {array: 1}
ofdm: {subcarriers: 16, carrier_hz: 100 GHz, bandwidth_hz: 10 GHz}
channel:
  model: saleh_valenzuela
  clusters: 2
  rays: 1
  angle_spread_deg: 0
  distance_m: [5, 15]
  tx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
  beam_squint: true
methods:
  - digital_wmmse
  - rate_max
  - delay_phase
  - {method: rate_max, label: Phases alone, delays_per_chain: 0}
snr_db: 0
sweep: {tx.delays_per_chain: [2, 4, 8, 16]}
