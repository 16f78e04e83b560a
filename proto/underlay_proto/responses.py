"""A frequency response, between its array of (bins, rx, tx) and its message."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from underlay_proto.agent.v1.steps_pb2 import Response


def to_message(response: ArrayLike, from_reverse_link: bool = False) -> Response:
    values = np.asarray(response, "<c8")
    _, rx, tx = values.shape
    return Response(
        rx_antennas=rx, tx_antennas=tx, values=values.tobytes(), from_reverse_link=from_reverse_link
    )


def to_array(message: Response) -> NDArray[np.complex64]:
    """Raises ValueError where the values do not fit the antennas."""
    return np.frombuffer(message.values, "<c8").reshape(-1, message.rx_antennas, message.tx_antennas)
