"""Solvers for the cone program of one expert in one period."""
