# How does OMP do in the setting of El Ayach et al. (2014)?
# The 64 x 16 setting of El Ayach, Rajagopal, Abu-Surra, Pi and Heath (2014): four chains at each
# end, a transmit sector of 60 by 20 degrees, and receive elements that hear all round.
name: elayach2014
seed: 1
realizations: 500
streams: 1
tx: {array: [8, 8], rf_chains: 4}
rx: {array: [4, 4], rf_chains: 4}
channel:
  model: saleh_valenzuela
  clusters: 8
  rays: 10
  angle_spread_deg: 7.5
  tx_sector: {azimuth_deg: [-30, 30], zenith_deg: [80, 100], sectored_elements: true}
methods:
  - digital
  - {method: omp, combiner: mmse}
  - beam_steering
  - admm_ao
snr_db: {start: -40, stop: 0, step: 5}
sweep: {streams: [1, 2]}
