"""Solving at fixed parameters: Newton's method and interior steps."""
