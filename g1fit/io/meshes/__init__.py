"""Mesh files: one reader per format, and the writers of planar quad meshes."""
