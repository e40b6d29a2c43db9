# @package _global_
description: RELP with both κ and λ adaptive, against the eight baselines of the paper's tables.
gammas: [0.002, 0.005]
strategies: [relp-adap-1, relp-adap-2, ubah, ucrp, rmr, tco1, tco2, olmar, eg, ons]
figures: [wealth, followed]
