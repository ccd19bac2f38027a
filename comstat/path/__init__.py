"""Following a path: the tracer loop, the steppers, events and pivoting."""
