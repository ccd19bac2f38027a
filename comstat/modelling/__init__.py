"""What users write: models, expressions, functions and data files."""
