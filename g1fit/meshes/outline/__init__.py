"""Plane regions, from drawings and from points."""
