"""Patches as bodies: sewing, solids, walls, placement and the B-rep."""
