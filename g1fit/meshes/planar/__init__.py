"""Quad meshes in the plane, which carry height fields."""
