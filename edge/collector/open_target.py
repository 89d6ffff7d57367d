"""Opening the folder or database that a command names."""

from contextlib import AbstractContextManager, closing
from pathlib import Path

from drivers.errors import InputError
from edge.collector.folder import Folder
from edge.collector.target import Target


def is_database_url(text: str) -> bool:
    return text.startswith(("postgresql://", "postgres://"))


def open_target(text: str, *, writing: bool) -> AbstractContextManager[Target]:
    """A folder, or a postgresql:// URL. No error repeats a URL, which may hold a password."""
    if is_database_url(text):
        try:
            from edge.collector.postgres import Postgres
        except ImportError as error:
            raise InputError(
                "PostgreSQL needs the postgres extra. In windmast's source folder, run "
                "`pip install '.[postgres]'`."
            ) from error
        return closing(Postgres(text, writing=writing))
    if not text or ":/" in text or "password=" in text:
        raise InputError("name a folder, or a database as postgresql://user@host/name.")
    return closing(Folder(Path(text).expanduser(), writing=writing))
