type: clarabel
tolerance: 1.0e-10
budget_slack: 1.0e-6
