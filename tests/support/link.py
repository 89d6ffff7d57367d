"""A mobile link on loopback: it relays TCP, counts the bytes, and fails on demand."""

import select
import socket
import threading
from contextlib import suppress


class Link:
    """`mode` is "up", "down" (hangs up), "silent" (swallows all) or "deaf" (swallows replies)."""

    def __init__(self, port):
        self._target = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.mode = "up"
        self.bytes = 0
        self.packets = 0
        self._peers = {}
        self._lock = threading.Lock()
        self._stopping = False
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        self.set("down")
        self._listener.close()

    def set(self, mode):
        """A stream that has lost bytes cannot go on, so "up" also ends the old connections."""
        with self._lock:
            self.mode = mode
            while mode in ("up", "down") and self._peers:
                self._hang_up(next(iter(self._peers)))

    def _hang_up(self, end):
        other, _ = self._peers.pop(end)
        del self._peers[other]
        for one in (end, other):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()

    def _relay(self):
        while not self._stopping:
            with self._lock:
                ends = [self._listener, *self._peers]
            with suppress(OSError, ValueError):
                for end in select.select(ends, [], [], 0.05)[0]:
                    with self._lock:
                        self._accept() if end is self._listener else self._forward(end)

    def _accept(self):
        near, _ = self._listener.accept()
        far = socket.socket()
        self._peers |= {near: (far, "out"), far: (near, "back")}
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.mode == "down" or far.connect_ex(self._target):
            self._hang_up(near)

    def _forward(self, end):
        if end not in self._peers:
            return
        other, way = self._peers[end]
        try:
            if not (data := end.recv(65536, socket.MSG_DONTWAIT)):
                raise ConnectionResetError
            self.bytes += len(data)
            self.packets += -(-len(data) // 1400)
            if self.mode == "up" or (self.mode, way) == ("deaf", "out"):
                self.carry(end, other, way, data)
        except ConnectionError:
            self._hang_up(end)

    def carry(self, end, other, way, data):
        other.sendall(data)
