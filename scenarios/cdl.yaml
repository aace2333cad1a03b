# How do the designs compare on the 3GPP channel CDL-A?
# The receiver is turned at random. Needs the sionna extra.
name: cdl-a
seed: 1
realizations: 100
streams: 2
tx: {array: [8, 8], rf_chains: 2, pattern: "38.901"}
rx: {array: [4, 4], rf_chains: 2, orientation_deg: random}
ofdm: {subcarriers: 128, carrier_hz: 28 GHz, spacing_hz: 120 kHz}
channel: {model: cdl, profile: A, delay_spread_s: 30 ns, normalize: realization}
methods: [digital, admm_ao, omp]
snr_db: {start: -20, stop: 10, step: 5}
