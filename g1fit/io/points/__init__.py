"""Readers of point files, one file per format. `source.open_points` is the way in."""
