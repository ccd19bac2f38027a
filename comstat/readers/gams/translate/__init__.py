"""From the state of a program at a solve statement to a Model."""
