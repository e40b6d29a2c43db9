# `type` names an implementation; `base` starts from another entry. RELP entries take their
# forecast, risk, solver and method from the top level unless they set their own.
relp:
  type: relp
  label: RELP
  family: relp
  kappa: ${kappa}
  lambda_multiple: ${lambda_multiple}
  kappa_scheme: null
  lambda_scheme: null

relp-top5:
  base: relp
  label: RELP (Top 5)
  kappa: ${kappas}
  kappa_scheme: {base: top-k}

relp-sb:
  base: relp
  label: RELP (SB)
  kappa: ${kappas}
  kappa_scheme: {base: sb}

relp-adap-1:
  base: relp-sb
  label: RELP-Adap-1
  lambda_multiple: ${lambda_multiples}
  lambda_scheme: {base: sb}

relp-adap-2:
  base: relp-top5
  label: RELP-Adap-2
  lambda_multiple: ${lambda_multiples}
  lambda_scheme: {base: sb}

relp-adap-2-mean:
  base: relp-adap-2
  label: RELP-Adap-2, mean of 4
  method: {forecast_noise: 1.0e-4}
  grid: {method.noise_seed: [0, 1, 2, 3]}
  scheme: {base: mean}

relp-hedge:
  base: relp-adap-1
  label: RELP-Hedge
  kappa_scheme: {base: hedge}
  lambda_scheme: {base: hedge}

relp-grid:
  base: relp
  label: RELP grid
  kappa: ${relp.logspace:0.1,10,21}
  lambda_multiple: ${relp.logspace:0.01,100,41}
