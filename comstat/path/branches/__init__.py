"""Finding and following the paths that cross a path."""
