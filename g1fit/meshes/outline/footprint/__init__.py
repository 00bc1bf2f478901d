"""The outline of a point cloud."""
