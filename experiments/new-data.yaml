# @package _global_
defaults: [adaptive, _self_]
description: The fully adaptive strategies on the paper's three newer data sets.
datasets: [sp500-21, hsi, csi]
skip_missing: true
figures: [wealth, followed, assets]
