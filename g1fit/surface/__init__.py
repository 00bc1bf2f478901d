"""Patch sets: evaluation, quality measures, tessellation and solids."""
