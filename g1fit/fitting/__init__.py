"""Surfaces near measured data. Refinement and blunders are shared by all kinds."""
