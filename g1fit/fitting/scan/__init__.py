"""Free-form surfaces near points and triangles in space."""
