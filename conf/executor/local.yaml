type: local
block_periods: 512
