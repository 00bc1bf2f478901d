"""The public functions: import, mesh, solve, export, and their reports."""
