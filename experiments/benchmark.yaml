# @package _global_
description: RELP with an adaptive κ against 14 baselines, in the 18 benchmark settings.
gammas: [0, 0.002, 0.005]
strategies: [relp-top5, relp-sb, ubah, ucrp, rmr, tco1, tco2, aolma, cwmr-var, olmar, pamr,
             anticor, corn-k, corn-u, eg, ons]
figures: [rankings, wealth, turnover, value-at-risk, followed]
