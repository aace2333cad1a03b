name: uplink-with-selection
seed: 12
realizations: 5
users: 3
direction: uplink
select_users: true
user_gains_db: {start: -10, stop: 0}
streams: 1
tx: {array: 2, rf_chains: 1}
rx: {array: [2, 4], rf_chains: 2, phase_error_deg: 3}
ofdm: {subcarriers: 4, carrier_hz: 28 GHz}
channel: {model: kronecker, correlation: 0.7}
methods:
  - channel_phases
  - {method: rate_max, label: Dynamic, connectivity: dynamic}
  - {method: channel_phases, label: Three bits, adc_bits: 3}
snr_db: [0, 10]
metrics: [evm, {metric: outage, rate: 2}]
power_model: {rf_chain_w: 200 mW}
