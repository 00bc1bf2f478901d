"""The all-quad mesher. `generate` is its entrance; inside, plane points are complex numbers."""
