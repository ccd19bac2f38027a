"""What users get back: solutions, paths, and the results of analyses."""
