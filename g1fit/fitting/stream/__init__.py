"""Passes over more points than memory holds."""
