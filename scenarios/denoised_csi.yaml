# How much does denoising the channel estimate help?
# Designs from a noisy estimate: as it is, and shrunk in delay and beamspace first.
name: denoised-csi
seed: 1
realizations: 100
streams: 4
tx: {array: [12, 12], rf_chains: 6}
rx: {array: [6, 6], rf_chains: 6}
ofdm: {subcarriers: 16}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, admm_ao]
snr_db: 0
sweep:
  csi.nmse_db: {start: -15, stop: 15, step: 5}
  csi.denoise: [true, false]
