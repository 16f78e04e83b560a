"""A node in a scene: where its antennas stand, and its radios."""

import numpy as np
from numpy.typing import NDArray

from underlay_emulator.chain_kernels import Samples
from underlay_emulator.front_end import NodeFrontEnd
from underlay_emulator.roles import link_role
from underlay_emulator.room import Places
from underlay_emulator.timeline import Timeline
from underlay_emulator.tuning import ChainTuning, Direction

Moves = tuple[float, ...]
"""How far each of a node's antennas has been moved, in metres."""


class PlacedNode:
    """Its antennas stand in a line from `centre` along `axis`, both as x + jy."""

    def __init__(
        self, role: str, antenna_count: int, centre: complex, axis: complex, front_end: NodeFrontEnd
    ) -> None:
        self.role, self.link_role = role, link_role(role)
        self.primary = bool(self.link_role and self.link_role.primary)
        self.order = (0, self.link_role.rank, "") if self.link_role else (1, 0, role)
        self.centre = centre
        self.front_end = front_end
        self._axis = axis
        self.moves: Timeline[Moves] = Timeline((0.0,) * antenna_count)

    def move_antenna(self, antenna: int, distance_m: float, from_ns: int) -> None:
        moves = list(self.moves.latest)
        moves[antenna] += distance_m
        self.moves.change(from_ns, tuple(moves))

    def displacements(self, moves: Moves) -> Places:
        """An antenna moves at right angles to its array, so it never runs into a neighbour."""
        return 1j * self._axis * np.array(moves)

    def places(self, moves: Moves, spacing_m: float) -> Places:
        return self.centre + self._axis * spacing_m * np.arange(len(moves)) + self.displacements(moves)

    def gains(self, direction: Direction, tuning: ChainTuning) -> list[complex]:
        return [self.front_end.gain(direction, each, tuning) for each in range(len(self.moves.latest))]

    def responses(
        self, direction: Direction, tuning: ChainTuning, offsets_hz: NDArray[np.float64]
    ) -> Samples:
        antennas = range(len(self.moves.latest))
        return np.stack([self.front_end.response(direction, each, tuning, offsets_hz) for each in antennas])
