"""Running a Program's statements, on numbers and on terms."""
