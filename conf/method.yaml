# The constants of RELP. docs/method.md defines them.

kappa: 1.0           # where κ is fixed; a list gives one back-test for each value
lambda_multiple: 10  # λ / γ, likewise
kappas: ${relp.logspace:0.1,10,31}           # the grid, where a scheme chooses κ
lambda_multiples: ${relp.logspace:1,100,31}  # and where one chooses λ

method:
  min_weight: 1.0e-5
  singular_pivot: 1.0e-14
  gate: false
  forecast_noise: 0.0
  noise_seed: 0

ties:
  tolerance: 1.0e-10
  winner: earlier

metrics:
  risk_free_rate: 0.04
  value_at_risk_level: 0.95

audit:
  solves: 5
  seed: 0
  tolerance: 1.0e-7
  solver: scs

# Rules beyond the paper's market. docs/markets.md defines them.
trading:
  max_weight: 1.0
  cash: false
  cash_rate: 0.0        # a year
  cost_multiples: null  # a mapping from asset to its multiple of γ, or a file of the two
