# @package _global_
description: Four baselines with a parameter chosen by SB, beside their fixed defaults.
gammas: [0.002, 0.005]
strategies: [olmar, olmar-sb, rmr, rmr-sb, tco1, tco1-sb, tco2, tco2-sb, ubah]
figures: [rankings, followed]
