"""Serving the dashboard with waitress."""

import errno
import ipaddress
import logging
import socket

from flask import Flask
from waitress.server import create_server

from drivers.errors import InputError

_THREADS = 8
_CURES = {
    errno.EADDRINUSE: "Another program has that port; choose another with --port.",
    errno.EACCES: "Choose a --port of 1024 or more.",
}


def listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cure = _CURES.get(getattr(error, "errno", 0), "--host must be an address of this machine.")
        raise InputError(f"cannot listen on {host!r}, port {port}. {cure}") from error


def is_private(listener: socket.socket) -> bool:
    """Whether only this machine can reach it."""
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def serve(app: Flask, listener: socket.socket) -> None:
    """Until SystemExit or Ctrl-C."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    create_server(
        app,
        sockets=[listener],
        threads=_THREADS,
        ident="windmast",
        max_request_body_size=1024,
        # A slow download waits in the store, not in memory or in a file on the card.
        outbuf_high_watermark=1 << 19,
    ).run()
