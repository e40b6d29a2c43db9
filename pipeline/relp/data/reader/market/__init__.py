"""From observations to a market: one table of dates × assets, its kind, its gaps and its relatives."""
