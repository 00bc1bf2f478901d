"""Topology, welding and repairs; below them the meshes of each kind."""
