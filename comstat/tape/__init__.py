"""The Wengert list: recording, differentiation, series sweeps and sparse Jacobians."""
