"""Binding a virtual device's ports, with a remedy for each way in which that fails."""

import errno
import socket

_REMEDIES = {
    errno.EADDRINUSE: "stop the other `underlay emulate`, or choose other addresses",
    errno.EADDRNOTAVAIL: "choose an address that this machine has, such as 127.0.10.2",
}


class VirtualUsrpError(Exception):
    """The devices cannot be served. The message has the remedy."""


def bind_udp(address: str, port: int, window_bytes: int = 0) -> socket.socket:
    """`window_bytes` is how much the host may send to this port before it waits."""
    bound = _bind(socket.socket(type=socket.SOCK_DGRAM), address, port)
    if window_bytes:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2 * window_bytes)
    # Linux reports twice what it grants, to cover its own overhead.
    if bound.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < 2 * window_bytes:
        bound.close()
        raise VirtualUsrpError(
            "this machine's socket buffers are too small for a burst; "
            "run `sudo sysctl -w net.core.rmem_max=50000000 net.core.wmem_max=1048576`"
        )
    return bound


def listen_tcp(address: str, port: int) -> socket.socket:
    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    _bind(listener, address, port).listen()
    return listener


def _bind(unbound: socket.socket, address: str, port: int) -> socket.socket:
    unbound.setblocking(False)
    try:
        unbound.bind((address, port))
    except OSError as error:
        unbound.close()
        remedy = _REMEDIES.get(error.errno or 0, "choose another address")
        raise VirtualUsrpError(f"cannot serve {address}:{port} ({error.strerror}); {remedy}") from None
    return unbound
