"""What the tracer does where it cannot step on."""
