"""Faults on demand, typed by a user."""

import contextlib
import os
import re
import signal
import threading

from underlay_emulator.virtual_usrp.faults import LASTING, Fault
from underlay_emulator.virtual_usrp.server import VirtualUsrpError, VirtualUsrps

HELP = f"Type a node or an address, then `clear` or a fault: {', '.join(Fault)}."
_ORDER = re.compile(r"([^\s=]+)[\s=]+([^\s*]+)(?:[\s*]+([1-9][0-9]{0,3}))?")


def obey(devices: VirtualUsrps, order: str) -> str:
    """Carry out "su1 overflow", "su1=overflow 3" (three times) or "127.0.10.2 clear", and say so."""
    match = _ORDER.fullmatch(order.strip().lower())
    if not match or match[2] not in (*Fault, "clear"):
        raise VirtualUsrpError(f"{order.strip()[:80]!r} is no order. {HELP}")
    target, word, times = match[1], match[2], int(match[3] or 1)
    if word == "clear":
        devices.clear(target)
        return f"{target}: no faults"
    devices.inject(target, Fault(word), times)
    return f"{target}: {word}, " + ("until cleared" if word in LASTING else f"{times} to come")


def listen(devices: VirtualUsrps) -> None:
    """Take orders from the standard input, for as long as there is one. Call it in the main thread."""
    # In a shell's background, a read then fails, where it would have stopped the whole process.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    threading.Thread(target=_take_orders, args=(devices,), name="fault-console", daemon=True).start()


def _take_orders(devices: VirtualUsrps) -> None:
    # Not sys.stdin: Python aborts at exit while a thread holds that one's lock.
    with contextlib.suppress(OSError), os.fdopen(os.dup(0), errors="replace") as lines:
        for line in filter(str.strip, lines):
            try:
                print(obey(devices, line), flush=True)
            except VirtualUsrpError as error:
                print(error, flush=True)
