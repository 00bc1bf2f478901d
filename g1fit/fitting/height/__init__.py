"""Height fields: the few patches that describe the points and the ground between them."""
