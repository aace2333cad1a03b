# Run this with: mmwave-hbf run FILE      Check it with: mmwave-hbf check FILE
name: example
seed: 1                   # the same seed gives the same numbers, with any number of workers
realizations: 100         # raise it later, and only the new ones are computed
streams: 2

tx: {array: [8, 8], rf_chains: 3}   # [rows, columns], or one number for a linear array
rx: {array: [4, 4], rf_chains: 3}   # without rf_chains the receiver is fully digital

# Left out, the link is narrowband:
# ofdm: {subcarriers: 128, carrier_hz: 28 GHz, spacing_hz: 120 kHz}

channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
# Or, with the sionna extra:
#   {model: cdl, profile: A, delay_spread_s: 30 ns}
#   {model: umi}
#   {model: ray_tracing, scene: munich}
# Or your own:
#   {model: file, path: h.mat, variable: H, axes: rx tx subcarrier realization}

# Also: rate_max, pe_altmin, mo_altmin, sohrabi_yu, beam_steering, digital_waterfilling
methods:
  - digital
  - admm_ao
  - {method: admm_ao, label: 2-bit, phase_bits: 2}
  - omp

snr_db: {start: -20, stop: 10, step: 5}   # both ends included; or a list, or one number

# Any key can be swept. With one SNR, the swept key goes on the x axis:
# sweep: {tx.rf_chains: [2, 3, 4]}

# users: 4                        # serve several at once; add direction: uplink if they send
# connectivity: dynamic           # or partial or switched, for the methods that support it
# sensing: {targets_deg: [-30, 30]}   # adds its metrics, and serves the method isac
# csi: {training: {frames: 80}}   # design from pilots
# modulation: 16qam               # adds bit error rates
# metrics: [mse, {metric: outage, rate: 5}]
# figure: {size: column, title: "", formats: [pdf, eps]}
