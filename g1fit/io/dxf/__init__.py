"""DXF drawings: their curves, points and meshes."""
