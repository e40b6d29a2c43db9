# @package _global_
description: How much of a result is noise, instant execution, low costs or luck.
strategies: [relp-top5, relp-adap-2, ubah, ucrp, tco2, olmar]
figures: [wealth]
robustness:
  checks: [fragility, delay, cost, significance, overfitting, stability]
