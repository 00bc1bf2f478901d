"""Import and export stages, one file per format."""
