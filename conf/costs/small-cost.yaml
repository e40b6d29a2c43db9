# The paper's printed numbers behave as if costs this small were not charged.
free_below: 1.0e-6
