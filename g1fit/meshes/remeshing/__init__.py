"""Quad cages for triangles and clouds in space."""
