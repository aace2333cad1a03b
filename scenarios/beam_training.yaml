# How many frames does a beam sweep need, and how many does a smarter search?
# A full sweep of 32 x 8 beams takes 128 frames, since the receiver hears two beams at once.
name: beam-training
seed: 1
realizations: 200
streams: 1
tx: {array: 32, rf_chains: 2}
rx: {array: 8, rf_chains: 2}
channel:
  model: saleh_valenzuela
  clusters: 2
  rays: 1
  angle_spread_deg: 0
  tx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
  rx_sector: {azimuth_deg: [-90, 90], zenith_deg: [90, 90]}
csi: {training: {frames: 32, coherence_symbols: 2000}}
methods: [admm_ao]
snr_db: 10
sweep:
  csi.training.frames: [8, 16, 32, 64, 128, 256]
  csi.training.estimator: [gridless, hierarchical, beam_sweep]
