"""Data files: text in any encoding, and the tables in it."""
