"""Whole runs: from a Problem and a user's options to a solution or a path, and its numbers."""
