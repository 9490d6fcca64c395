"""Names for the kinds of array that the methods work on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer]

Samples = Floats
"""Evenly spaced values: a row for each instant and a column for each channel."""

Poles = Complexes
"""Poles in 1/s: the real ones, and one of each conjugate pair, the one with ω > 0."""
