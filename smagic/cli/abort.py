"""A second Ctrl-C ends the process, even while a library call keeps Python from hearing it."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from smagic.cli.terminal import Exit, report_failure

GRACE = 1.0  # seconds in which Python may unwind by itself


@contextmanager
def abortable(as_json: bool) -> Iterator[None]:
    """Signal handlers wait for HiGHS to return, but the wakeup socket is written to at once.

    SIGTERM acts as Ctrl-C does, so that a file that was being written is cleared away.
    """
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
            report_failure(Exit.INTERRUPTED, "interrupted", as_json)
            os._exit(Exit.INTERRUPTED)

    writer.setblocking(False)
    earlier = signal.set_wakeup_fd(writer.fileno())
    if terminates := signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        if terminates:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.set_wakeup_fd(earlier)
        writer.close()
        watcher.join()
        reader.close()
