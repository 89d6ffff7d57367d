"""Sensors to readings: ports, protocols, calibration and device profiles.

A driver in another package needs only the names here; see docs/drivers.md.
"""

from drivers.base import Reading
from drivers.options import Options

__all__ = ["Options", "Reading"]
