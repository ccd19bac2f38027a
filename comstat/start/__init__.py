"""First points that need the tracer or the markets: homotopies and price rules."""
