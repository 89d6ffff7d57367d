"""A pseudo-terminal behind a symlink, as a USB adapter is behind its /dev/serial/by-id name."""

import os
import select
import termios
import threading
import tty
from pathlib import Path

from tests.support.tools import wait_for


class Terminal:
    """The program under test opens `port`; the test plays the sensor on this end.

    With `respond`, a thread passes each chunk that the program writes to `respond(data)` and sends
    back what that returns, if anything.
    """

    def __init__(self, link, respond=None):
        self.port = str(link)
        self.respond = respond
        self._near = None

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.device = os.ttyname(self._far)
        Path(self.port).unlink(missing_ok=True)
        os.symlink(self.device, self.port)
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._near is None:
            return
        self._unplugged.set()
        self._thread.join()
        Path(self.port).unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)
        self._near = None

    def write(self, data):
        """Send everything; this blocks while the reader is behind."""
        view = memoryview(data)
        while view:
            view = view[os.write(self._near, view) :]

    def read(self, timeout=0.02):
        return os.read(self._near, 4096) if select.select([self._near], [], [], timeout)[0] else b""

    def baud_is(self, baud):
        """Whether the program has set this rate. A pseudo-terminal itself ignores it."""
        return termios.tcgetattr(self._far)[4] == getattr(termios, f"B{baud}")

    def go_deaf(self):
        """Be `deaf` until the program opens the port again, which resets the baud rate."""
        attributes = termios.tcgetattr(self._far)
        attributes[4:6] = termios.B38400, termios.B38400
        termios.tcsetattr(self._far, termios.TCSANOW, attributes)

    @property
    def deaf(self):
        return self.baud_is(38400)

    def wait_until_open(self):
        """Wait until the program has opened the port and flushed it, so no write is lost."""
        self.write(b"\n")
        wait_for(lambda: not self.baud_is(38400), "the port to be opened")
        for _ in range(2):  # The flush may take one of these; only a read takes both.
            self.write(b"\n")
            wait_for(lambda: not select.select([self._far], [], [], 0)[0], "the port to be read")

    def wait_until_delivered(self):
        """Wait until what was written is there for the program to read."""
        wait_for(lambda: select.select([self._far], [], [], 0)[0], "the bytes to arrive")

    def _serve(self):
        while self.respond and not self._unplugged.is_set():
            if (data := self.read()) and (reply := self.respond(data)):
                self.write(reply)
