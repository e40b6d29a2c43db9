"""Showing stored results in MLflow."""
