# @package _global_
description: Every experiment of the paper, in one report.
include: [benchmark, adaptive, new-data, kappa-schemes, lambda-schemes, sensitivity]
