"""First points: Newton's method, interior steps, the two-stage homotopy and the price rules."""
