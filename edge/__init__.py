"""windmast: a wind logger and analyst. `edge.analysis` and `edge.wind` are its library."""

from drivers.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError"]
