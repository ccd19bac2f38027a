"""Regime maps: boundaries traced as paths, and the regions between them."""
