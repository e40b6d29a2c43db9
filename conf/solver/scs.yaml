type: scs
tolerance: 1.0e-5
budget_slack: 1.0e-3
