type: inverse
