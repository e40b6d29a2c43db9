robustness:
  checks: []  # any of fragility, delay, cost, significance, overfitting, stability
  seed: 0
  noise: 1.0e-4
  repeats: 20
  delay: 1
  cost_gammas: [0, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02]
  resamples: 1000
  block_length: 10  # the mean length of the stationary bootstrap's blocks
  level: 0.05
  grid_strategy: relp-grid  # the sweep whose best cell is tested for overfitting
  parts: 5                  # for stability, when there are no dates
