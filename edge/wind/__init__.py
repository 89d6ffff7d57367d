"""The mathematics of wind: pure functions and frozen values.

The names in `__all__` are public, and docs/python.md describes them. All else may change.
"""

from edge.wind.air import density_at_elevation
from edge.wind.fits import calm_fraction, fit_standard_deviation, fit_weibull
from edge.wind.weibull import Weibull

__all__ = [
    "Weibull",
    "calm_fraction",
    "density_at_elevation",
    "fit_standard_deviation",
    "fit_weibull",
]
