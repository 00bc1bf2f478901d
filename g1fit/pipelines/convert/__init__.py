"""From the files and options of `convert` to patches and a report."""
