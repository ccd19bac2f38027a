"""Rows and events to any number of digits.

The path is found in floats. Each number asked for is then refined on the true equations in mpmath.
"""

from comstat.run.digits.reader import PreciseReader
from comstat.run.digits.refiner import Refiner
from comstat.run.digits.request import Between, checked_digits

__all__ = ["Between", "PreciseReader", "Refiner", "checked_digits"]
