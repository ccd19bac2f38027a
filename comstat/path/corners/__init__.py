"""Choosing the regime beyond a corner."""
