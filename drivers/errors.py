"""The error that every package raises for bad input."""


class InputError(Exception):
    """Something the user can mend. The message names the cause and the cure."""
