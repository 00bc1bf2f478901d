"""Quad mesh topology, outlines, meshing and point location."""
