"""Energies, data terms, constraints and the sparse solve."""
