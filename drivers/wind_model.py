"""The former home of WindModel."""

from drivers.simulated import WindModel

__all__ = ["WindModel"]
