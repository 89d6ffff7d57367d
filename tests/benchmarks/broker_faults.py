"""What a day of each broker fault costs a low-data mast, over TLS and without pings.

Run it with `python -m tests.benchmarks.broker_faults`.
"""

import logging
import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support.link import Link
from tests.support.metered import metered_mast, tls_broker

OLD = {"protocol": "3.1.1"}
# The lines of mosquitto.conf, and the [mqtt] keys of each mast. The first mast is measured.
FAULTS = {
    "none": ([], [{}]),
    "refuses the login": (["allow_anonymous false"], [{}]),
    "refuses every record": (["acl_file {folder}/acl"], [{}]),
    "drops the mast at each health message": (["max_packet_size 500"], [OLD]),
    "drops the mast at each record": (["max_packet_size 300"], [OLD]),
    "Maximum Packet Size 300": (["max_packet_size 300"], [{}]),
    "Receive Maximum 1": (["max_inflight_messages 1"], [{}]),
    "Maximum QoS 0, nothing retained": (["max_qos 0", "retain_available false"], [{}]),
    "a duplicate site id": ([], [{}, {}]),
    "a duplicate site id and fixed client id": ([], [{"client_id": "same"}] * 2),
}


def measure(folder, settings, masts_keys):
    """Returns a day's bytes and connections, and the records that are still unsent after it."""
    (folder / "acl").write_text("topic read #\n")
    with ExitStack() as stack:
        lines = [line.format(folder=folder) for line in settings]
        broker = stack.enter_context(tls_broker(folder, *lines))
        links = [stack.enter_context(Link(broker.port)) for _ in masts_keys]
        masts = [
            stack.enter_context(metered_mast(folder / str(link.port), broker, link, **keys))
            for link, keys in zip(links, masts_keys, strict=True)
        ]
        for _ in range(1440):
            for mast, link in zip(masts, links, strict=True):
                before = link.bytes
                mast.run(60)
                time.sleep(0.003)
                while link.bytes != before:  # Simulated time waits for the real network.
                    before = link.bytes
                    time.sleep(0.05)
        connections = masts[0].health()["mqtt"]["connections"]
        return links[0].bytes, connections, len(masts[0].query("SELECT * FROM outbox"))


if __name__ == "__main__":
    logging.disable()
    for fault, setup in FAULTS.items():
        with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
            os.environ["WINDMAST_RUNTIME_DIR"] = name
            sent, connections, unsent = measure(Path(name), *setup)
        print(
            f"{fault:42}{sent / 1000:5.0f} kB, {connections} connections, {unsent} records unsent"
        )
