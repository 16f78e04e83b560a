"""Keeping a lease alive from the command's own process, so that the radios fall silent if that stops."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from underlay.nodes.lease import HEARTBEAT_S


@contextmanager
def heartbeat(beat: Callable[[], object]) -> Iterator[None]:
    done = threading.Event()

    def keep_beating() -> None:
        while not done.wait(HEARTBEAT_S):
            beat()

    thread = threading.Thread(target=keep_beating, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
