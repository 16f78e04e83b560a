"""Management transactions, by which the host explores the device's network and sets up its endpoints.

The network is a transport adapter, then a crossbar, with a stream endpoint on each of its further ports.
"""

from collections.abc import Sequence

from underlay_emulator.rfnoc.chdr import Operation
from underlay_emulator.rfnoc.endpoint import Endpoint
from underlay_emulator.virtual_usrp.parts import bits

NOTHING, ADVERTISE, SELECT_PORT, RETURN, DESCRIBE, DESCRIPTION, WRITE, READ, VALUE = range(9)
CROSSBAR, ENDPOINT, ADAPTER = 1, 2, 3
LONGEST_HOP = 256
_HAS_CONTROL, _HAS_DATA, _ONE_INPUT, _ONE_OUTPUT = 1, 1 << 1, 1 << 2, 1 << 8
_ONE_ADAPTER_PORT = 1 << 8


def transact(
    hops: list[list[Operation]], device_id: int, endpoints: Sequence[Endpoint]
) -> list[list[Operation]] | None:
    """Each node carries out one hop. Returns the hops that go back to the host, or None if none do."""
    port = 0
    answers: list[Operation] = []
    for done, (node, hop) in enumerate(zip((ADAPTER, CROSSBAR, ENDPOINT), hops[:-1], strict=False), 1):
        if node == ENDPOINT and not 1 <= port <= len(endpoints):
            return None
        for code, argument in hop:
            address = bits(argument, 0, 16)
            if code == DESCRIBE:
                answers.append(Operation(DESCRIPTION, _description(node, port, len(endpoints)) | device_id))
            elif code == SELECT_PORT and node == CROSSBAR:
                port = address
            elif code == WRITE and node == ENDPOINT:
                endpoints[port - 1].write(address, argument >> 16)
            elif code == READ and node == ENDPOINT:
                answers.append(Operation(VALUE, endpoints[port - 1].read(address) << 16 | address))
        if any(step.code == RETURN for step in hop):
            last = hops[-1] + answers
            return [*hops[done:-1], last] if len(last) <= LONGEST_HOP else None
    return None


def _description(node: int, port: int, endpoint_count: int) -> int:
    instance, details = 0, 0
    if node == CROSSBAR:
        details = _ONE_ADAPTER_PORT | 1 + endpoint_count
    elif node == ENDPOINT:
        instance = port - 1
        details = _HAS_DATA | _ONE_INPUT | _ONE_OUTPUT | _HAS_CONTROL * (instance == 0)
    return details << 30 | instance << 20 | node << 16
