"""From lines to a Program: its symbols, its data and its statements."""
