"""A model as numbers: its names, residuals, bounds and regimes."""
