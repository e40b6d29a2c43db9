"""Telling an asset's series apart by how they move, and choosing the one that gives its return."""
