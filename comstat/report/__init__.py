"""Results for reading and for other programs: tables, CSV, JSON and plots."""
