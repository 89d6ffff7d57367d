"""What the low-data setting costs: `python -m tests.support.metered` counts a month."""

import logging
import os
import subprocess
import tempfile
import time
from pathlib import Path

from tests.support.broker import Broker
from tests.support.link import Link
from tests.support.mast import Mast
from tests.support.tools import need

_HEADERS = 2 * 52
"""A segment's IPv4 and TCP headers, and those of its acknowledgement."""
_PING = 2 * (2 + 22)
"""A ping and its answer, each in a TLS 1.3 record."""


def tls_broker(folder, *settings):
    """A Mosquitto with further lines of configuration. Its certificate is broker.pem."""
    certificate, key = folder / "broker.pem", folder / "broker.key"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=b -addext subjectAltName=IP:127.0.0.1"
    command = [need("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    lines = ["allow_anonymous true", f"certfile {certificate}", f"keyfile {key}", *settings]
    return Broker(folder, "\n".join(lines))


def metered_mast(folder, broker, link, **mqtt):
    folder.mkdir(exist_ok=True)
    url, ca_file = f"mqtts://127.0.0.1:{link.port}", str(broker.folder / "broker.pem")
    return Mast(
        folder,
        logging={"sample_s": 200, "commit_s": 600},
        mqtt={"url": url, "ca_file": ca_file, "low_data": True} | mqtt,
        turbine=[{"model": "jacobs-29-20", "hub_height_m": 30}],
    )


def month_of_low_data(folder, days, reconnects_a_day):
    """Bytes in 30 days, both ways and over TLS: at the socket, and with the packets' headers."""
    with (
        tls_broker(folder) as broker,
        Link(broker.port) as link,
        metered_mast(folder, broker, link) as mast,
    ):
        mast.connected()
        for period in range(1, days * 144 + 1):
            mast.run(600)
            while mast.query("SELECT 1 FROM outbox"):
                mast.run(0.01)
                time.sleep(0.001)
            if period % (144 // reconnects_a_day) == 0:
                link.set("up")
        assert len(mast.records()) >= days * 144
        keepalive_s = mast.config.mqtt.broker.keepalive_s
    # Pings go by real time, so they are added as if none were made needless by a record.
    pings = 30 * 86400 / keepalive_s
    at_socket = link.bytes * 30 / days + pings * _PING
    return at_socket, at_socket + (link.packets * 30 / days + 2 * pings) * _HEADERS


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        os.environ["WINDMAST_RUNTIME_DIR"] = name
        at_socket, on_air = month_of_low_data(Path(name), days=30, reconnects_a_day=6)
    print(f"{at_socket / 1e6:.1f} MB at the socket, {on_air / 1e6:.1f} MB with TCP/IP headers")
