"""From Hydra configs to typed settings and strategies."""
