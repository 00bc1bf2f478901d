"""Least-squares height fields: sums, smoothing, blunders, and the search for a mesh."""
