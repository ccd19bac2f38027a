"""The record of a path: its pieces, its events and what is not unique on it."""
