"""Stopping a long-running command cleanly on a signal."""

import signal
from collections.abc import Callable


def stop_on_signals(stop: Callable[[], None], *others: signal.Signals) -> None:
    """Call `stop` on SIGTERM, Ctrl-C, a hang-up unless under nohup, and these others."""
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        others += (signal.SIGHUP,)
    for number in (signal.SIGTERM, signal.SIGINT, *others):
        signal.signal(number, lambda *_: stop())
