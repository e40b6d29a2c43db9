"""The market with its trading rules, the execution of trades, and the measures of the result."""
