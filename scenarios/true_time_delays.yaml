# How many true-time delays remove the beam squint?
# At 100 GHz and 10 GHz wide, the beams of 256 antennas squint by several beamwidths.
# Try: mmwave-hbf plot results/true-time-delays --kind squint
name: true-time-delays
seed: 1
realizations: 40
streams: 4
tx: {array: 256, rf_chains: 4, max_delay_s: 2 ns}
rx: {array: 4}
ofdm: {subcarriers: 32, carrier_hz: 100 GHz, bandwidth_hz: 10 GHz}
channel:
  model: saleh_valenzuela
  clusters: 4
  rays: 1
  angle_spread_deg: 0
  tx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
  rx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
  beam_squint: true
methods:
  - digital
  - rate_max
  - delay_phase
  - {method: rate_max, label: Phases alone, delays_per_chain: 0}
  - {method: delay_phase, label: Beams alone, delays_per_chain: 0}
snr_db: 0
sweep: {tx.delays_per_chain: [1, 2, 4, 8, 16, 32]}
