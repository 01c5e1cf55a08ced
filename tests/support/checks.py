"""Comparisons that fail on NaN, which NumPy's own let pass when it is on both sides."""

import functools

import numpy as np

assert_close = functools.partial(np.testing.assert_allclose, equal_nan=False)
