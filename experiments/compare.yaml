# @package _global_
description: The RELP strategies and the paper's baselines, on your own prices.
datasets: [djia]
strategies: [relp, relp-top5, relp-sb, relp-adap-1, relp-adap-2, ubah, ucrp, rmr, tco1, tco2, aolma,
             cwmr-var, olmar, pamr, anticor, corn-k, corn-u, eg, ons]
robustness:
  checks: [delay, significance]
