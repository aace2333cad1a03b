name: version-1-budget
seed: 8
realizations: 6
streams: 2
tx: {array: [2, 4], rf_chains: 3}
rx: {array: 4, rf_chains: 2}
ofdm: {subcarriers: 4, spacing_hz: 480 kHz}
methods: [digital, digital_waterfilling, {method: admm_ao, label: 3-bit, phase_bits: 3}]
link_budget: {tx_power_dbm: [0, 10], path_loss_db: 105}
csi: {nmse_db: -10}
power_model: {common_w: 5}
sweep: {link_budget.noise_figure_db: [5, 9]}
