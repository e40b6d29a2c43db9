# @package _global_
description: Fixed κ and λ, over a grid of both.
strategies: [relp]
kappas: ${strategy.relp-grid.kappa}
lambda_multiples: ${strategy.relp-grid.lambda_multiple}
kappa: ${kappas}
lambda_multiple: ${lambda_multiples}
