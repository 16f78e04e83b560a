"""Measures stalls of the machine: spans in which a process that only sleeps was not woken on time.

It watches from a process of its own, so a test that holds the interpreter's lock is no stall.
"""

import os
import subprocess
import sys
import threading
import time

TICK_S = 0.02


class StallWatch:
    def __init__(self):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [sys.executable, "-I", __file__], stdin=pipe, stdout=pipe, text=True, start_new_session=True
        )

    def longest_s(self):
        """The longest stall of any processor since the last call."""
        print(file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())

    def close(self):
        self.process.communicate()


def _watch():
    # A hypervisor stops each processor by itself, so each has a sleeper.
    processors = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else [None]
    woken_s, longest_s = dict.fromkeys(processors, time.monotonic()), 0.0
    lock = threading.Lock()

    def sleep_on(processor):
        nonlocal longest_s
        if processor is not None:
            os.sched_setaffinity(0, {processor})
        while True:
            time.sleep(TICK_S)
            with lock:
                longest_s = max(longest_s, time.monotonic() - woken_s[processor] - TICK_S)
                woken_s[processor] = time.monotonic()

    for processor in processors:
        threading.Thread(target=sleep_on, args=(processor,), daemon=True).start()
    for _ in sys.stdin:
        with lock:
            # A sleeper that is still overdue counts now, and only from now on next time.
            now_s = time.monotonic()
            print(max(longest_s, now_s - min(woken_s.values()) - TICK_S), flush=True)
            woken_s.update(dict.fromkeys(processors, now_s))
            longest_s = 0.0


if __name__ == "__main__":
    _watch()
