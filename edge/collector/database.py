"""The connection to PostgreSQL: its URL, its faults and its schema. No message holds a password."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from drivers.errors import InputError
from edge.collector.target import TargetDown

LOCKS = 0x574D5354
"""The first key of our advisory locks. The second is a session's id, or one of these:"""
LEADER_LOCK, _SCHEMA_LOCK, ALERTS_LOCK = 0, -1, -2

_FORMAT = 2
"""The number of the last of the files postgres_N.sql, which are applied in turn."""
_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "tcp_user_timeout": "60000",
    "fallback_application_name": "windmast",
    "client_encoding": "UTF8",
}
# The last four free the locks of a collector whose machine has frozen or vanished.
_SETTINGS = """SET timezone = 'UTC'; SET extra_float_digits = 3;
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '60s'; SET tcp_keepalives_idle = 30;
    SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3"""


class Database:
    """Connects again when it is used after `close`. Its faults are `TargetDown`."""

    def __init__(self, url: str, *, create: bool) -> None:
        """With `create`, make or migrate the schema."""
        self._parameters: dict[str, Any] = _DEFAULTS | _parse(url)
        self._connection: psycopg.Connection | None = None
        try:
            with self.transaction():
                self.fleet_id, self.format = self._open_schema(create=create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def rows(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        with self._guarded() as connection:
            cursor = connection.execute(query, values or None)
            return cursor.fetchall() if cursor.description else []

    def scalar(self, query: str, *values: object) -> Any:
        rows = self.rows(query, *values)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._guarded() as connection, connection.transaction():
            yield

    def cursor(self) -> psycopg.Cursor:
        """A cursor for bulk writes. Use it within `transaction`, which explains its errors."""
        with self._guarded() as connection:
            return connection.cursor()

    def _open_schema(self, *, create: bool) -> tuple[str, int]:
        if create:
            self.rows("SELECT pg_advisory_xact_lock(%s, %s)", LOCKS, _SCHEMA_LOCK)
        exists = "SELECT 1 FROM pg_tables WHERE (schemaname, tablename) = ('windmast', 'fleet')"
        if not self.scalar(exists):
            if not create:
                raise InputError(
                    "PostgreSQL: nothing has been collected in this database. Check its name, or "
                    "run `windmast collect` first."
                )
            self._create()
        ((fleet_id, version),) = self.rows("SELECT id, format FROM windmast.fleet")
        if version > _FORMAT:
            raise InputError("PostgreSQL: a newer windmast made these tables. Upgrade this one.")
        while create and version < _FORMAT:
            version += 1
            self._apply(version)
        return fleet_id, version

    def _create(self) -> None:
        if self.scalar("SHOW server_encoding") != "UTF8":
            raise InputError(
                "PostgreSQL: the database cannot hold every sensor's name. Make it with "
                "`createdb --encoding UTF8 --template template0`."
            )
        # Even IF NOT EXISTS would need the right to create schemas.
        if not self.scalar("SELECT 1 FROM pg_namespace WHERE nspname = 'windmast'"):
            self.rows("CREATE SCHEMA windmast")
        self._apply(1)

    def _apply(self, version: int) -> None:
        self.rows((files("edge.collector") / f"postgres_{version}.sql").read_text("utf-8"))

    @contextmanager
    def _guarded(self) -> Iterator[psycopg.Connection]:
        try:
            if self._connection is None:
                self._connection = psycopg.connect(autocommit=True, **self._parameters)
                self._connection.execute(_SETTINGS)
            yield self._connection
        except psycopg.Error as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            for key in ("password", "sslpassword"):
                if secret := self._parameters.get(key):
                    cause = cause.replace(secret, "***")
            raise TargetDown(
                f"PostgreSQL: {cause}. Check the URL, that the server runs and has room, and this "
                "user's password and rights."
            ) from None


def _parse(url: str) -> dict[str, Any]:
    # With a bare @ or / in a password, part of it is taken for the host, and shown in errors.
    user, at, _ = url.partition("://")[2].rpartition("@")
    try:
        if not (at and set(user) & set("@/?")):
            return conninfo_to_dict(url)
    except (psycopg.Error, ValueError):
        pass
    raise InputError(
        "PostgreSQL: the URL cannot be read. Write postgresql://user@host:5432/name, with the "
        "password in PGPASSWORD or ~/.pgpass; in a URL, write @ as %40, / as %2F and % as %25."
    )
