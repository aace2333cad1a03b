# What bit error rate does uncoded 16-QAM reach?
# Uncoded 16-QAM. The weakest stream sets the error rate, so the order can differ from that in rate.
name: bit-errors
seed: 1
realizations: 200
streams: 2
rf_chains: 2
tx: {array: [8, 8]}
rx: {array: [4, 4]}
modulation: 16qam
methods:
  - digital
  - {method: admm_ao, label: Two chains}
  - {method: admm_ao, label: Three chains, rf_chains: 3}
  - omp
snr_db: {start: -20, stop: 10, step: 2.5}
figure: {size: column, title: "", formats: [pdf, png]}
