# How many bits does a phase shifter need?
# Few-bit phase shifters. mo_altmin and omp are only rounded; the others optimise on the grid.
name: phase-bits
seed: 1
realizations: 100
streams: 4
tx: {array: [12, 12], rf_chains: 6}
rx: {array: [6, 6], rf_chains: 6}
channel: {model: saleh_valenzuela, clusters: 5, rays: 10, angle_spread_deg: 10}
methods: [digital, rate_max, admm_ao, mo_altmin, sohrabi_yu, omp]
snr_db: 0
sweep: {phase_bits: [1, 2, 3, 4, 5, 6]}
