"""Reading Python: a file that defines `model`, or a function `build`."""
