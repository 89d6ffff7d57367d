"""The [mqtt] table: the broker's address, the credentials, and the publishing rates."""

import math
import os
import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from drivers.errors import InputError
from drivers.options import Options

PROTOCOLS = ("auto", "5", "3.1.1")
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Secrets:
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


@dataclass(frozen=True)
class Broker:
    """How to reach a broker. It says where the secrets are kept, and holds none."""

    host: str
    port: int
    tls: bool = False
    protocol: str = "auto"
    username: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    keepalive_s: int = 60
    client_id: str | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def secrets(self, where: str) -> Secrets:
        """Read the password and the certificates. `where` begins any error message."""
        return Secrets(self._password(where), self._tls(where) if self.tls else None)

    def _password(self, where: str) -> str | None:
        if self.password_env:
            if not os.environ.get(self.password_env):
                # The name is not quoted, in case the password itself was put there by mistake.
                raise InputError(
                    f"{where}: the variable that password_env names is not set. Set it and "
                    "restart, or use password_file."
                )
            return os.environ[self.password_env]
        if self.password_file is None:
            return None
        try:
            return self.password_file.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "not UTF-8 text")
            raise InputError(
                f"{where}: password_file {self.password_file} cannot be read ({cause}). Check the "
                "path, and that the service's user may read it."
            ) from None

    def _tls(self, where: str) -> ssl.SSLContext:
        files = f"ca_file {self.ca_file}"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                files = f"cert_file {self.cert_file}"
                files += f" or key_file {self.key_file}" if self.key_file else ""
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                f"{where}: {files} cannot be loaded ({error}). Give PEM files that the service's "
                "user may read, and a key with no passphrase."
            ) from error
        return context


@dataclass(frozen=True)
class MqttSettings:
    broker: Broker
    prefix: str
    live_s: float
    """Minimum seconds between one sensor's live messages; infinite for none."""
    assessment_s: float
    health_s: float
    drain_per_s: float
    max_retry_s: float
    low_data: bool
    resend_per_day: float
    """How many records a day are sent again on request; 0 for none."""
    home_assistant: bool


def read_broker(options: Options, keepalive_s: int = 60) -> Broker:
    """Read the keys that say how to connect. The caller finishes `options`."""
    if "password" in options.values:
        options.fail("a password is not kept here. Use password_file or password_env.")
    broker = _parse_url(options.text("url"), options)
    protocol = str(options.raw("protocol", "auto"))
    if protocol not in PROTOCOLS:
        options.fail(f'protocol = "{protocol}" is not known. Use "auto", "5" or "3.1.1".')
    broker = replace(
        broker,
        protocol=protocol,
        username=options.text("username", broker.username),
        password_file=options.path("password_file", None),
        password_env=options.text("password_env", None),
        ca_file=options.path("ca_file", None),
        cert_file=options.path("cert_file", None),
        key_file=options.path("key_file", None),
        keepalive_s=options.integer("keepalive_s", keepalive_s, minimum=1, maximum=65535),
        client_id=options.text("client_id", None),
    )
    if broker.client_id and not (broker.client_id.isprintable() and len(broker.client_id) <= 128):
        options.fail("client_id must be at most 128 printable characters.")
    if broker.password_file and broker.password_env:
        options.fail("give password_file or password_env, not both.")
    if (broker.password_file or broker.password_env) and not broker.username:
        options.fail("a password needs a username; add one.")
    if (broker.ca_file or broker.cert_file or broker.key_file) and not broker.tls:
        options.fail("certificates need TLS; begin the url with mqtts://.")
    if broker.key_file and not broker.cert_file:
        options.fail("key_file needs its cert_file; add it.")
    return broker


def read_prefix(options: Options) -> str:
    prefix = options.text("prefix", "windmast")
    levels = prefix.split("/")
    if set(prefix) & set("+#$") or not (prefix.isprintable() and all(levels)) or len(prefix) > 200:
        options.fail(
            f'prefix = {prefix!r} cannot begin a topic. Use a word such as "windmast", with no '
            "+, # or $, and no / at either end."
        )
    return prefix


def read_mqtt(options: Options) -> MqttSettings:
    low_data = options.boolean("low_data", False)
    live_s = math.inf
    if options.raw("live_s", None) is not False:
        live_s = options.number("live_s", math.inf if low_data else 0.0, minimum=0)
    resend_per_day = options.number("resend_per_day", 144.0 if low_data else 2e5, minimum=0)
    settings = MqttSettings(
        broker=read_broker(options, 900 if low_data else 60),
        prefix=read_prefix(options),
        live_s=live_s,
        assessment_s=options.number("assessment_s", 86400.0 if low_data else 0.0, minimum=0),
        health_s=options.number("health_s", 3600.0 if low_data else 60.0, minimum=0.1),
        drain_per_s=options.number("drain_per_s", 250.0, minimum=0.1),
        max_retry_s=1800 if low_data else 300,
        low_data=low_data,
        resend_per_day=resend_per_day if options.boolean("resend", True) else 0,
        home_assistant=options.boolean("home_assistant", False),
    )
    options.finish()
    return settings


def _parse_url(text: str, options: Options) -> Broker:
    # No message repeats the URL, which may hold a password.
    try:
        url = urlsplit(text.strip())
        port, host = url.port, (url.hostname or "").encode("idna").decode()
    except ValueError:
        options.fail("the broker's url has a bad host or port; write mqtt://host:1883.")
    if url.password is not None:
        options.fail("take the password out of the url, and use password_file or password_env.")
    if url.scheme not in _PORTS or not host or port == 0 or url.path.strip("/") or url.query:
        options.fail("write the broker's url as mqtt://host:1883, or mqtts://host:8883 for TLS.")
    username = unquote(url.username) if url.username else None
    return Broker(host, port or _PORTS[url.scheme], url.scheme == "mqtts", username=username)
