"""The error that every package raises for bad input."""


class InputError(Exception):
    """Bad input that the user can correct. The message names the cause and the cure."""
