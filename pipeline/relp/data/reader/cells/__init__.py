"""What one cell or label says: a date, a number, or a name that price files use."""
