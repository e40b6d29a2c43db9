# @package _global_
description: Ten schemes for choosing κ.
gammas: [0.002, 0.005]
lambda_multiple: [10, 50]
strategies: [kappa-a, kappa-b, kappa-c, kappa-d, kappa-e, kappa-f, kappa-g, kappa-h, kappa-i, kappa-j]
figures: [rankings]
