"""Bernstein algebra, gluing data and the minimal determining set."""
