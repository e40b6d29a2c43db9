"""Strategies: each picks weights and leaves the accounting to others."""
