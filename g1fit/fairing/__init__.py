"""Surfaces over a free-form cage. Control points are (faces, m, 3) throughout, with m = (degree + 1)²."""
