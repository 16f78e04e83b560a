"""A node's motherboards as one device: its channels, references and tuning."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import uhd

from .clock import POLL_S, SECOND_NS, Clock, time_spec
from .opening import open_usrp
from .references import reference_locks, select_references
from .wire import HORIZON_S, DeviceError, Message

LOCK_WAIT_S = 2.0
TUNE_LEADS_S = (0.2, 1.0)
N210_HORIZON_NS = 500_000_000
"""An N210 can drop what it holds, so this only bounds what a dead host leaves queued there."""
SIDES = {"tx": "transmit", "rx": "receive"}


class Lane(NamedTuple):
    """The antennas that share one streamer, and UHD's channels for them."""

    number: int
    name: str
    antennas: list[int]
    channels: list[int]

    def serves(self, antennas: list[int]) -> bool:
        return not set(self.antennas).isdisjoint(antennas)


def _await(faults: Callable[[], list[str]], remedy: str) -> None:
    deadline_s = time.monotonic() + LOCK_WAIT_S
    while found := faults():
        if time.monotonic() > deadline_s:
            raise DeviceError(f"{', and '.join(found)}; {remedy}")
        time.sleep(POLL_S)


def _require(what: str, asked: float, got: float, tolerance: float, unit: str) -> None:
    if abs(got - asked) > tolerance:
        raise DeviceError(
            f"UHD changed the {what} from {asked:.10g} to {got:.10g} {unit}; choose one that the device has"
        )


class Device:
    """`settings` is what the agent's `worker_settings` gives."""

    def __init__(self, settings: Message) -> None:
        self.settings = settings
        self.names: list[str] = settings["names"]
        self.stopping: str = settings["stopping"]
        self.usrp = open_usrp(settings)
        self.clock = Clock(self.usrp, self.names, settings["mimo_cable"])
        self.channels: list[int] = []
        """UHD's channel for each antenna."""
        self.antenna_names: list[str] = []
        self._board_antennas: list[list[int]] = []
        for board, name in enumerate(self.names):
            self._add_channels(board, name)
            select_references(self.usrp, settings, board)
        # An AD9361 refuses two streams one way with one the other, which a streamer each passes through.
        # On an E3xx one shared streamer is enough: a channel may receive while it transmits.
        is_e3xx = self.usrp.get_rx_subdev_name(0).upper().startswith("E3")
        as_a_whole = not settings["independent_channels"]
        self.tx_lanes = self._lanes(shared=as_a_whole)
        self.rx_lanes = self._lanes(shared=as_a_whole or is_e3xx)
        self._pace = 1.0 if self.stopping == "reset" else self.clock.pace()
        self.horizon_ns = N210_HORIZON_NS
        """No sample goes to the device earlier than this before its time."""
        if self.stopping != "reset":
            self.horizon_ns = round(HORIZON_S * self._pace * SECOND_NS)

    def wall_s(self, duration_ns: int) -> float:
        """How long a span of the device's time takes on the host's clock."""
        return duration_ns / SECOND_NS / self._pace

    def status(self) -> list[Message]:
        boards = []
        for board, antennas in enumerate(self._board_antennas):
            channel = self.channels[antennas[0]]
            info = self.usrp.get_usrp_rx_info(channel)
            boards.append(
                {
                    "model": info.get("mboard_id", ""),
                    "label": info.get("mboard_name", ""),
                    "serial": info.get("mboard_serial", ""),
                    "front_end": info.get("rx_subdev_name", ""),
                    "ports": self._ports(channel),
                    "locks": reference_locks(self.usrp, board),
                }
            )
        return boards

    def check_references(self) -> None:
        _await(
            lambda: [
                f"{name} reports no {sensor.replace('_locked', '')} lock"
                for board, name in enumerate(self.names)
                for sensor, locked in reference_locks(self.usrp, board).items()
                if not locked
            ],
            "check the cables of the 10 MHz reference; `underlay doctor` says more",
        )
        self.clock.align_boards()

    def tune(self, tuning: Message) -> None:
        """UHD moves an impossible value to a possible one without a word, so each is read back."""
        port, rate_hz = self.settings["port"], tuning["sample_rate_hz"]
        for channel, name in zip(self.channels, self.antenna_names, strict=True):
            if port not in self._ports(channel):
                ports = ", ".join(self._ports(channel)) or "none"
                raise DeviceError(f"{name} cannot transmit and receive on {port}; such ports: {ports}")
            for side, word in SIDES.items():
                gain_db = tuning[f"{side}_gain_db"]
                self._call("set", side, "antenna", port, channel)
                self._call("set", side, "rate", rate_hz, channel)
                self._call("set", side, "gain", gain_db, channel)
                _require(
                    "sample rate", rate_hz, self._call("get", side, "rate", channel), rate_hz / 1e6, "sps"
                )
                _require(f"{word} gain", gain_db, self._call("get", side, "gain", channel), 0.01, "dB")
        self._set_frequency(tuning["frequency_hz"])

    def check_synthesizers(self) -> None:
        _await(
            lambda: [
                f"the {word} LO of {self.antenna_names[antenna]} does not lock"
                for antenna, channel in enumerate(self.channels)
                for side, word in SIDES.items()
                if "lo_locked" in self._call("get", side, "sensor_names", channel)
                and not self._call("get", side, "sensor", "lo_locked", channel).to_bool()
            ],
            "check the reference, and that the daughterboard covers this frequency",
        )

    def _set_frequency(self, frequency_hz: float) -> None:
        request = uhd.types.TuneRequest(frequency_hz, self.settings["lo_offset_hz"])
        if self.settings["timed_tuning"]:
            # A late timed command runs at once and says nothing, so only the host's clock can tell.
            # Boards that pause as they tune are always late. They take a new phase at any tune anyway.
            for lead_s in TUNE_LEADS_S:
                if self._request_in_time(request, lead_s):
                    break
        else:
            self._request(request)
        tolerance_hz = self.settings["tuning_tolerance_hz"]
        for channel in self.channels:
            for side in SIDES:
                _require(
                    "frequency", frequency_hz, self._call("get", side, "freq", channel), tolerance_hz, "Hz"
                )

    def _request(self, request: Any) -> None:
        for channel in self.channels:
            for side in SIDES:
                self._call("set", side, "freq", request, channel)

    def _request_in_time(self, request: Any, lead_s: float) -> bool:
        lead_ns = round(lead_s * self.clock.pace() * SECOND_NS)
        due_s = time.monotonic() + lead_s
        self.usrp.set_command_time(time_spec(self.clock.now_ns() + lead_ns))
        self._request(request)
        self.usrp.clear_command_time()
        spare_s = due_s - time.monotonic()
        # A read would wait behind the timed commands, and hold the interpreter's lock meanwhile.
        time.sleep(max(spare_s, 0))
        return spare_s > 0

    def _call(self, verb: str, side: str, what: str, *arguments: Any) -> Any:
        return getattr(self.usrp, f"{verb}_{side}_{what}")(*arguments)

    def _ports(self, channel: int) -> list[str]:
        both = set(self.usrp.get_rx_antennas(channel)) & set(self.usrp.get_tx_antennas(channel))
        return sorted(both - set(self.settings["internal_ports"]))

    def _lanes(self, shared: bool) -> list[Lane]:
        """One for each board if they are shared, and otherwise one for each antenna."""
        groups = [(name, [antenna]) for antenna, name in enumerate(self.antenna_names)]
        if shared:
            groups = list(zip(self.names, self._board_antennas, strict=True))
        return [
            Lane(number, name, antennas, [self.channels[antenna] for antenna in antennas])
            for number, (name, antennas) in enumerate(groups)
        ]

    def _channel_count(self, side: str, board: int) -> int:
        return len(self._call("get", side, "subdev_spec", board).to_string().split())

    def _add_channels(self, board: int, name: str) -> None:
        first = sum(self._channel_count("rx", earlier) for earlier in range(board))
        wanted = self.settings["devices"][board]["channels"]
        present = min(self._channel_count(side, board) for side in SIDES)
        if wanted > present:
            raise DeviceError(f"{name} has {present} channels, not {wanted}; lower its `channels`")
        self._board_antennas.append(list(range(len(self.channels), len(self.channels) + wanted)))
        self.channels += range(first, first + wanted)
        self.antenna_names += [name if wanted == 1 else f"{name} channel {each}" for each in range(wanted)]
