"""One step along a smooth piece of a path, by either method."""
