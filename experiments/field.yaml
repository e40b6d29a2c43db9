# @package _global_
description: RELP and every other strategy, ranked over all settings, on time and a period late.
gammas: [0, 0.002, 0.005]
strategies: [relp, relp-top5, relp-sb, relp-adap-1, relp-adap-2, relp-adap-2-mean, relp-hedge,
             ubah, ucrp, best, bcrp, rmr, tco1, tco2, aolma, cwmr-var, olmar, pamr, anticor, corn-k, corn-u, eg, ons,
             up, ftl, best-so-far, m0, egm, ppt, sspo, aictr, ktpt, tppt, rprt, cwmr-stdev, wmamr, gwr, load,
             bk, bnn, spolc, drp, npm, sp, waas, waeg, cw-ogd, grw]
figures: [league]
robustness:
  checks: [delay]
