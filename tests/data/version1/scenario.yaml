format_version: 1
name: version-1
seed: 5
realizations: 5
streams: 2
tx: {array: [2, 4]}
rx: {array: 4, rf_chains: 2}
ofdm: {subcarriers: 4, carrier_hz: 28 GHz}
channel: {model: saleh_valenzuela, clusters: 3, rays: 4}
methods: [digital, omp, {method: admm_ao, label: 2-bit, phase_bits: 2}]
snr_db: -10:10:0
sweep: {tx.rf_chains: [2, 3]}
