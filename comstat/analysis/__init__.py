"""Questions about a model or a path, beyond its values."""
