"""One point's world: who stands where, what lies between them, and how their radios are impaired."""

from collections.abc import Mapping
from functools import lru_cache, partial
from itertools import combinations

import numpy as np

from underlay_emulator.channels import ChannelFile, check_channels_for, read_channel_file
from underlay_emulator.floor_plan import positions
from underlay_emulator.front_end import NodeFrontEnd
from underlay_emulator.link import Link, in_earshot
from underlay_emulator.measured import measured_paths, recorded_paths
from underlay_emulator.placed_node import Moves, PlacedNode
from underlay_emulator.profiles import profile_for
from underlay_emulator.randomness import Key, generator
from underlay_emulator.roles import assign_roles, idle_role, link_role
from underlay_emulator.room import LIGHT_M_PER_S, Paths, Room, path_gain
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.timeline import Timeline
from underlay_emulator.tuning import ChainTuning
from underlay_proto.families import Family

_ANY_RATE_HZ = 5e6
_LINKS_KEPT = 64
_PAIRS_IN_THE_PAPER = 6


class Scene:
    """Raises ValueError if the settings, the location and the nodes do not fit together."""

    def __init__(
        self,
        antennas: Mapping[str, int],
        settings: EmulatorSettings,
        location: int,
        seed: int,
        roles: Mapping[str, str] | None = None,
        families: Mapping[str, Family] | None = None,
    ) -> None:
        self.lo_offset_hz = settings.lo_offset_hz
        self._settings, self._location, self._seed = settings, location, seed
        playing = assign_roles(list(antennas), roles or {})
        everyone = {name: playing.get(name) or idle_role(name) for name in sorted(antennas)}
        places = positions(settings, location, everyone.values())
        self.nodes: dict[str, PlacedNode] = {}
        for name, role in everyone.items():
            linked = link_role(role)
            profile = profile_for(settings, bool(linked and linked.primary), (families or {}).get(name))
            front_end = NodeFrontEnd(profile, settings, antennas[name], seed, role, location)
            axis = complex(np.exp(2j * np.pi * generator(seed, role, "axis").random()))
            self.nodes[name] = PlacedNode(role, antennas[name], complex(*places[role]), axis, front_end)
        self.fading_offset_ns = Timeline(0)
        self._blocked = Timeline(frozenset(map(frozenset, settings.blocked_links)))
        self._room = Room(settings.floor_plan, seed, settings.doppler_hz)
        self._playing = {role: antennas[name] for name, role in playing.items()}
        self._file = None
        if settings.channels is not None:
            check_channels_for(settings.channels, self._playing, [location])
            self._file = read_channel_file(settings.channels)
        self._link = lru_cache(maxsize=_LINKS_KEPT)(self._make_link)

    def block(self, one: str, other: str, blocked: bool, from_ns: int) -> None:
        """Block the air between two nodes, or open it again."""
        pair, before = {frozenset((self.nodes[one].role, self.nodes[other].role))}, self._blocked.latest
        self._blocked.change(from_ns, before | pair if blocked else before - pair)

    def retire(self) -> None:
        """Free the links now. Their cache refers to the scene, which leaves them to a rare collection."""
        self._link.cache_clear()

    def link(
        self, sender: PlacedNode, tx: ChainTuning, receiver: PlacedNode, rx: ChainTuning, time_ns: int
    ) -> Link | None:
        """The link at this time, made when first needed. None if the two are blocked, or tuned far apart."""
        if frozenset((sender.role, receiver.role)) in self._blocked.at(time_ns):
            return None
        return self._link(sender, tx, receiver, rx, (receiver.moves.at(time_ns), sender.moves.at(time_ns)))

    def _make_link(
        self,
        sender: PlacedNode,
        tx: ChainTuning,
        receiver: PlacedNode,
        rx: ChainTuning,
        moves: tuple[Moves, Moves],
    ) -> Link | None:
        gap_hz = tx.frequency_hz - rx.frequency_hz
        gap_hz += tx.frequency_hz * sender.front_end.carrier_error
        gap_hz -= rx.frequency_hz * receiver.front_end.carrier_error
        rates_hz = (sender.front_end.true_rate_hz(tx), receiver.front_end.true_rate_hz(rx))
        if not in_earshot(*rates_hz, gap_hz):
            return None
        chains = (partial(sender.responses, "tx", tx), partial(receiver.responses, "rx", rx))
        return Link(self._paths(receiver, sender, moves, tx.frequency_hz), rates_hz, gap_hz, chains)

    def _paths(
        self, receiver: PlacedNode, sender: PlacedNode, moves: tuple[Moves, Moves], carrier_hz: float
    ) -> Paths:
        spacing_m = self._settings.antenna_spacing_m
        if receiver is sender:
            return self._room.within(sender.places(moves[0], spacing_m), carrier_hz)
        if receiver.order < sender.order:
            return self._paths(sender, receiver, (moves[1], moves[0]), carrier_hz).reversed()
        # A recorded room has no links to a node that plays no role.
        if self._file is None or (self._file.links and {receiver.role, sender.role} - set(self._playing)):
            paths = self._modelled(receiver, sender, moves, carrier_hz)
        elif self._file.links:
            paths = self._recorded(self._file, receiver, sender, moves, carrier_hz)
        else:
            paths = self._measured(self._file, receiver, sender, moves, carrier_hz)
        ends = {(node.primary, node.link_role.end) for node in (receiver, sender) if node.link_role}
        interferes = ends == {(True, 0), (False, 1)}
        return paths.scaled(10 ** (-self._settings.interference_loss_db / 20)) if interferes else paths

    def _modelled(
        self, later: PlacedNode, earlier: PlacedNode, moves: tuple[Moves, Moves], carrier_hz: float
    ) -> Paths:
        spacing_m = self._settings.antenna_spacing_m
        here, there = later.places(moves[0], spacing_m), earlier.places(moves[1], spacing_m)
        if later.link_role and later.primary and earlier.link_role == later.link_role._replace(end=0):
            # This link serves every location, and nobody would run a study with it in a deep fade.
            here += self._room.out_of_fade(later.centre, earlier.centre, carrier_hz)
        return self._room.between(here, there, abs(later.centre - earlier.centre), carrier_hz)

    def _recorded(
        self,
        file: ChannelFile,
        receiver: PlacedNode,
        sender: PlacedNode,
        moves: tuple[Moves, Moves],
        carrier_hz: float,
    ) -> Paths:
        """The recording holds the real radios' chains, so the emulated ones are taken out of it."""
        key = (self._location, sender.role, receiver.role)
        if key not in file.links:
            return self._recorded(file, sender, receiver, (moves[1], moves[0]), carrier_hz).reversed()
        shifts = (receiver.displacements(moves[0]), sender.displacements(moves[1]))
        paths = recorded_paths(
            file, file.links[key], (self._seed, *key), shifts, carrier_hz, self._settings.doppler_hz
        )
        rx_gain_db = receiver.front_end.profile.levels.family.rx_gains.default_db
        tx_gain_db = sender.front_end.profile.levels.family.tx_gains.default_db
        rx = receiver.gains("rx", ChainTuning(carrier_hz, _ANY_RATE_HZ, rx_gain_db))
        tx = sender.gains("tx", ChainTuning(carrier_hz, _ANY_RATE_HZ, tx_gain_db))
        noise = 10 ** (receiver.front_end.profile.noise_dbm_per_hz(rx_gain_db) / 20)
        return Paths(paths.gains * noise / np.outer(rx, tx)[:, :, None], paths.delays_s, paths.dopplers_hz)

    def _measured(
        self,
        file: ChannelFile,
        later: PlacedNode,
        earlier: PlacedNode,
        moves: tuple[Moves, Moves],
        carrier_hz: float,
    ) -> Paths:
        index, key = self._snapshot_of(later, earlier, len(file.response))
        shuffled = generator(self._seed, "snapshots").permutation(len(file.response))
        paths = measured_paths(
            file,
            int(shuffled[index % len(shuffled)]),
            (self._seed, "measured", *key),
            (later.displacements(moves[0]), earlier.displacements(moves[1])),
            carrier_hz,
            self._settings.doppler_hz,
        )
        distance_m = abs(later.centre - earlier.centre)
        gain = np.sqrt(path_gain(self._settings.floor_plan, distance_m, carrier_hz))
        return Paths(paths.gains * gain, paths.delays_s + distance_m / LIGHT_M_PER_S, paths.dopplers_hz)

    def _snapshot_of(self, later: PlacedNode, earlier: PlacedNode, snapshots: int) -> tuple[int, Key]:
        """The pair's place in the shuffled snapshots, and the key of its other draws.

        Pairs take snapshots in turn. Two primaries keep theirs at all locations.
        """
        if later.link_role and earlier.link_role:
            pair = later.link_role.rank * (later.link_role.rank - 1) // 2 + earlier.link_role.rank
            location = 1 if later.primary and earlier.primary else self._location
            # The first snapshot is the first primary link's alone.
            index = pair and 1 + (pair - 1 + (location - 1) * (_PAIRS_IN_THE_PAPER - 1)) % max(
                snapshots - 1, 1
            )
            return index, (pair, location)
        roles = {*self._playing, later.role, earlier.role}
        pairs = [set(pair) for pair in combinations(sorted(roles), 2)]
        # From the far end, which the links above reach last.
        index = -1 - pairs.index({later.role, earlier.role}) - (self._location - 1) * len(pairs)
        return index, (later.role, earlier.role, self._location)
