defaults:
  - dataset: reader
  - strategy: [relp, kappa-schemes, lambda-schemes, baselines, catalogue, tuned]
  - scheme: schemes
  - forecast: moving-average
  - risk: sample
  - solver: active-set
  - costs: exact
  - executor: ray
  - tracking: mlflow
  - method
  - robustness
  - _self_

datasets: [djia, msci, tse, sp500, nyse-n, nyse-o]
gammas: [0.002]  # one-way cost rates
strategies: [relp, ubah]

skip_missing: false  # go on without named data sets that are not installed
include: []          # experiments to run as parts of this one
figures: [rankings, wealth, turnover, value-at-risk, followed, assets]

output_dir: results
fresh: false  # compute again even what is already stored
