"""The types of options, and a way to give several to a command at once."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

FILE = click.Path(path_type=Path)

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def combined(*options: Decorator) -> Decorator:
    """One decorator for several options, which --help lists in this order."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


class Number(click.types.FloatParamType):
    """A number within limits. Unlike click's own range, it refuses NaN and keeps --help short."""

    name = "number"

    def __init__(self, minimum: float, maximum: float) -> None:
        self.minimum, self.maximum = minimum, maximum

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not self.minimum <= number <= self.maximum:
            self.fail(
                f"{value} is out of range; use {self.minimum:g} to {self.maximum:g}.", param, ctx
            )
        return number
