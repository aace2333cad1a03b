# What does a hybrid design gain over the 5G codebook, after coding?
# Each subcarrier stands for one resource block of a 100 MHz band, and four share a precoder.
# Needs the sionna extra.
name: nr-throughput
seed: 1
realizations: 30
streams: 2
tx: {array: [4, 8], polarization: dual, rf_chains: 4, pattern: "38.901"}
rx: {array: [1, 2], polarization: dual}
ofdm: {subcarriers: 66, carrier_hz: 28 GHz, spacing_hz: 1.44 MHz}
channel: {model: cdl, profile: C, delay_spread_s: 30 ns}
subband: 4
receiver: mmse
methods:
  - digital
  - rate_max
  - admm_ao
  - {method: type1, connectivity: partial, decoding: mmse, adapt_rank: true}
metrics: [{metric: throughput, mcs_table: 2, target_bler: 0.1, resource_elements: 9504}]
snr_db: {start: -15, stop: 10, step: 5}
