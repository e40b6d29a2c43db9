free_below: 0.0
