"""One writer per format: `write_<format>(export, name, stream)`."""
