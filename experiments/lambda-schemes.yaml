# @package _global_
description: Six schemes for choosing λ.
gammas: [0.002, 0.005]
kappa: [0.2, 0.5, 1]
strategies: [lambda-i, lambda-ii, lambda-iii, lambda-iv, lambda-v, lambda-vi]
figures: [rankings]
