"""From the files and options of `fit` to the fitters, and from them to a report."""
