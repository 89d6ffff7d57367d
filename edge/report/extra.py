"""The libraries that only the report and the dashboard need."""

import sys
from importlib.util import find_spec

from drivers.errors import InputError


def require(command: str, *libraries: str) -> None:
    """Say how to install the `report` extra, if any of these libraries is absent."""
    if absent := [name for name in libraries if find_spec(name) is None]:
        raise InputError(
            f"`windmast {command}` needs {', '.join(absent)}, from the report extra. In the folder "
            f"of windmast's source, run: {sys.executable} -m pip install '.[report]'"
        )
