"""Checking a model against known results."""
