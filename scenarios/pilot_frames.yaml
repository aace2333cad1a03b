# How many pilot frames give the highest rate?
# More frames give a better estimate, and leave less of the coherence time for data.
name: pilot-frames
seed: 1
realizations: 60
streams: 2
tx: {array: 32, rf_chains: 4}
rx: {array: 32, rf_chains: 4}
phase_bits: 2
ofdm: {subcarriers: 16, bandwidth_hz: 100 MHz}
channel:
  model: saleh_valenzuela
  clusters: 4
  rays: 10
  angle_spread_deg: 5
  tx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
  rx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
csi: {training: {frames: 80, coherence_symbols: 1000}}
methods: [admm_ao]
snr_db: 0
sweep:
  csi.training.frames: [10, 20, 40, 80, 160, 320]
  csi.training.estimator: [gridless, swomp]
