# @package _global_
description: One small setting, to see that everything works.
datasets: [djia]
strategies: [relp, relp-top5, relp-sb, ubah, ucrp]
