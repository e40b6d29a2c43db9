"""Adaptive robust online portfolio selection."""
