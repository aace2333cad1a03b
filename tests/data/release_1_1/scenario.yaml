name: downlink-with-pilots
seed: 9
realizations: 5
users: 2
streams: 1
tx: {array: [2, 4], rf_chains: 2}
rx: {array: 2, rf_chains: 1}
ofdm: {subcarriers: 4, carrier_hz: 28 GHz}
channel: {model: saleh_valenzuela, clusters: 3, rays: 4}
methods: [digital, phased_zf, {method: rate_max, label: Fair, fairness: proportional}]
snr_db: [0, 10]
csi: {training: {frames: 24, estimator: swomp, coherence_symbols: 400}}
modulation: qpsk
figure: {size: column, labels: {phased_zf: Phased}}
