"""Control meshes in space, and their subdivision."""
