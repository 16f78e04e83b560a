"""Serving the live page: GET only, on loopback only, and to a few connections at a time."""

import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any

from underlay.errors import InputError

HOST = "127.0.0.1"
MOST_CONNECTIONS = 16

_FILES = {"/": ("page.html", "text/html"), "/page.css": ("page.css", "text/css")}
_FILES |= {"/page.js": ("page.js", "text/javascript")}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Handler(BaseHTTPRequestHandler):
    server: "PageServer"
    timeout = 5

    def do_GET(self) -> None:
        # Another site can point its own name at 127.0.0.1. The port is free to differ, for `ssh -L`.
        name, path = self.headers.get("Host", "").partition(":")[0], self.path.partition("?")[0]
        if name.lower() not in (HOST, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN, f"Open this page as {HOST} or localhost")
        elif path == "/state":
            self._send(self.server.state(), "application/json")
            self.server.was_read.set()
        elif path in _FILES:
            file, kind = _FILES[path]
            self._send(files("underlay.live").joinpath("static", file).read_bytes(), kind)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the run."""

    def handle(self) -> None:
        with suppress(OSError):
            super().handle()


# Not `HTTPServer`, which looks the host's name up when it starts.
class PageServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 2 * MOST_CONNECTIONS

    def __init__(self, port: int, state: Callable[[], bytes]) -> None:
        super().__init__((HOST, port), _Handler)
        self.state, self.was_read = state, threading.Event()
        self.url = f"http://{HOST}:{self.server_address[1]}/"
        self._room = threading.Semaphore(MOST_CONNECTIONS)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()


@contextmanager
def serving(port: int, state: Callable[[], bytes]) -> Iterator[PageServer]:
    """Port 0 is any that is free. Raises InputError."""
    try:
        server = PageServer(port, state)
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"--live-port {port}: {cause}; choose another, or use --live for any free port"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="live page", daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
