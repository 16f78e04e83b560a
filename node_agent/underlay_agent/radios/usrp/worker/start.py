"""The worker's entry: tell the agent whether this Python has a usable `uhd`, then serve."""

from __future__ import annotations

import contextlib
import importlib
import io
import re
import resource
import socket
from pathlib import Path

from . import wire


def start(descriptor: int) -> None:
    link = socket.socket(fileno=descriptor)
    # libuhd aborts on some network faults. That is expected, and no reason for a core file.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    lack = _what_uhd_lacks()
    if lack:
        wire.send(link, {"lack": lack})
        return
    version = re.search(r"libuhd\.so\.([\d.]+)", Path("/proc/self/maps").read_text())
    wire.send(link, {"version": version[1] if version else "unknown"})

    from .service import Service

    Service(link).run()


def _what_uhd_lacks() -> str | None:
    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed):
            module = importlib.import_module("uhd")
    except Exception as error:
        return f"it cannot import uhd ({str(error)[:200]})"
    # Such a binding imports with only this warning, then crashes at the first sample.
    if "compiled using NumPy 1.x" in printed.getvalue():
        return "its uhd was built for NumPy 1, but it has NumPy 2"
    return None if hasattr(module, "usrp") else "its `uhd` is not UHD's Python API"
