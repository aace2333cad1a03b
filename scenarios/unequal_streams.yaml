# What error vector magnitude do four users with 3, 2, 1 and 2 streams get?
# The sizes are those of MATLAB's example "Massive MIMO Hybrid Beamforming", on a clustered channel.
name: unequal-streams
seed: 1
realizations: 20
users: 4
streams: [3, 2, 1, 2]
user_antennas: [12, 8, 4, 8]
tx: {array: [8, 8], rf_chains: 8}
rx: {array: 12}
ofdm: {subcarriers: 16, carrier_hz: 28 GHz, bandwidth_hz: 100 MHz}
channel:
  clusters: 5
  rays: 20
  arrivals: poisson
  tx_sector: {azimuth_deg: [-90, 90], zenith_deg: [45, 135]}
methods:
  - digital
  - admm_ao
  - {method: jsdm, label: "JSDM, joint", processing: joint}
  - jsdm
metrics: [evm]
snr_db: {start: -5, stop: 25, step: 10}
