"""A second Ctrl-C ends the process, even while a library call keeps Python from hearing it."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from smagic.cli.terminal import Exit

GRACE = 1.0  # seconds in which Python may unwind by itself


@contextmanager
def abortable(last_words: Callable[[], None]) -> Iterator[None]:
    """Signal handlers wait for HiGHS to return, but the wakeup socket is written to at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    done = threading.Event()
    reader, writer = socket.socketpair()

    def watch() -> None:
        heard = 0
        while heard < 2 and (number := reader.recv(1)):
            heard += number[0] in (signal.SIGINT, signal.SIGTERM)
        if not done.wait(GRACE):
            last_words()
            os._exit(Exit.INTERRUPTED)

    writer.setblocking(False)
    earlier = signal.set_wakeup_fd(writer.fileno())
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        signal.set_wakeup_fd(earlier)
        writer.close()
        watcher.join()
        reader.close()
