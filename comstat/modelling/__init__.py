"""What users write: models, expressions and functions."""

# Wherever there is an expression, NumPy's functions must be registered for it.
from comstat.modelling import numpy_support  # noqa: F401
