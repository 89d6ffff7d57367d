"""The mathematics of wind: pure functions and frozen values.

The names in `__all__` are stable. All else in this package is internal, and may change.
"""

from edge.wind.air import density_at_elevation
from edge.wind.fits import fit_standard_deviation, fit_weibull
from edge.wind.weibull import Weibull

__all__ = ["Weibull", "density_at_elevation", "fit_standard_deviation", "fit_weibull"]
