"""MPM, the service on an N3xx, E3xx or X4xx that a host finds, claims and configures by RPC."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, validate_call

from underlay_emulator.rfnoc import chdr, versions
from underlay_emulator.rfnoc.fpga import Fpga
from underlay_emulator.rfnoc.motherboard import SOURCES, Motherboard
from underlay_emulator.rfnoc.radio import NEW_LAYOUT, OLD_LAYOUT
from underlay_emulator.rfnoc.rf_boards import RfBoard
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts, individuality
from underlay_proto.families import Family
from underlay_proto.usrp_settings import VIRTUAL_DEVICE_NAME

CHDR_PORT = 49153
CLAIM_WALL_S = 5.0
"""A claim outlasts its holder's last call by this long."""
LINK_BYTES_PER_S = 200_000_000
"""UHD asks for socket buffers of 20 ms at this rate."""
_ACCEPTED_AND_IGNORED = (
    "set_tick_period", "set_channel_mode", "db_0_set_active_chains", "db_0_set_timing_mode", "db_0_set_agc",
    "db_0_set_agc_mode", "db_0_set_dc_offset_auto", "db_0_set_iq_balance_auto", "db_0_data_port_loopback",
)  # fmt: skip
_EMPTY_LISTS = (
    "get_log_buf", "get_gpio_banks", "list_updateable_components", "pop_host_tasks", "db_0_get_filter_names",
)  # fmt: skip
_EMPTY_MAPS = ("get_chdr_xport_adapters", "synchronize", "aggregate_sync_data")
_WITHOUT_TOKEN = frozenset({
    "claim", "get_last_error", "get_mpm_compat_num", "get_device_info", "get_dboard_info", "get_proto_ver",
    "get_chdr_width", "list_updateable_components", "supports_feature",
})  # fmt: skip
_OWN_CALLS = frozenset(
    {
        "claim",
        "unclaim",
        "init",
        "set_device_id",
        "get_last_error",
        "get_mpm_compat_num",
        "get_num_timekeepers",
    }
)


@dataclass
class _Claim:
    token: str
    ends_ns: int
    version: versions.MpmVersion | None
    has_judged_version: bool = False
    is_started: bool = False
    has_counted_timekeepers: bool = False


class Mpm:
    def __init__(
        self, parts: Parts, family: Family, fpga: Fpga, rf_board: RfBoard, guess: versions.VersionGuess
    ) -> None:
        self._parts, self._fpga, self._guess = parts, fpga, guess
        self._motherboard = Motherboard(parts, family)
        self._calls: dict[str, Callable[..., object]] = {
            name: getattr(owner, name)
            for owner, names in (
                (self, _OWN_CALLS),
                (self._motherboard, Motherboard.CALLS),
                (rf_board, [name for name in dir(rf_board) if name.startswith("db_0_")]),
            )
            for name in names
        }
        self._claim: _Claim | None = None
        self._claim_numbers = itertools.count()
        self._last_error = ""
        serial = f"V{individuality(parts.address) >> 8:06X}"
        self._identity = {
            "type": family.driver,
            "product": family.name,
            "serial": serial,
            "name": VIRTUAL_DEVICE_NAME,
        }
        # UHD takes an internal link's packet size on trust. Its probe of any other allows only 20 ms.
        link = {"ipv4": parts.address, "port": CHDR_PORT, "type": "internal", "mtu": chdr.LARGEST_PACKET}
        self._fixed_answers: dict[str, object] = {
            **dict.fromkeys(_ACCEPTED_AND_IGNORED),
            **dict.fromkeys(_EMPTY_LISTS, ()),
            **{name: {} for name in _EMPTY_MAPS},
            "reclaim": True,
            "supports_feature": False,
            "get_init_status": ["true", ""],
            "get_device_info": self._identity | {"description": f"Virtual {family.label}"},
            "get_dboard_info": [{"pid": "0", "serial": serial}],
            "get_mb_eeprom": self._identity,
            "get_db_eeprom": {"serial": serial.encode()},
            "get_proto_ver": chdr.PROTOCOL_VERSION,
            "get_chdr_width": 8 * chdr.LINE,
            "get_chdr_link_types": ["udp"],
            "get_chdr_link_options": [
                {key: str(value) for key, value in (link | {"link_rate": LINK_BYTES_PER_S}).items()}
            ],
            "get_clock_sources": SOURCES,
            "get_time_sources": SOURCES,
            "get_mb_sensors": ["ref_locked", "gps_locked"],
        }

    def discover(self, datagram: bytes) -> bytes | None:
        """The answer to a datagram on the discovery port."""
        if datagram.startswith(b"MPM-DISC"):
            facts = self._identity | {"claimed": str(self._claim is not None)}
            return ";".join(["USRP-MPM", *(f"{key}={value}" for key, value in facts.items())]).encode()
        return datagram if datagram.startswith(b"MPM-ECHO") else None

    def advance(self, now_ns: int) -> None:
        self._motherboard.advance(now_ns)
        if self._claim and now_ns > self._claim.ends_ns:
            self._claim = None

    def call(self, method: str, arguments: list[object], now_ns: int) -> object:
        """Raises ValueError where it fails. The host then asks for the reason with another call."""
        try:
            if self._claim and arguments[:1] == [self._claim.token]:
                self._claim.ends_ns, arguments = now_ns + self._parts.air_ns(CLAIM_WALL_S), arguments[1:]
            elif method == "reclaim":
                return False
            elif method not in _WITHOUT_TOKEN:
                raise ValueError("Invalid token! The device is not claimed by this host")
            if method in self._fixed_answers:
                return self._fixed_answers[method]
            if method not in self._calls:
                raise ValueError("the virtual device does not have this call")
            return self._calls[method](*arguments)
        except (ValueError, TypeError) as error:
            self._last_error = f"{method[:64]}: {str(error)[:400]}"
            raise ValueError(self._last_error) from None

    def get_last_error(self) -> str:
        return self._last_error

    @validate_call
    def claim(self, session: str) -> str:
        if self._claim:
            raise ValueError("Double-claim")
        token = f"claim-{next(self._claim_numbers):010d}"
        ends_ns = self._parts.clock.now_ns + self._parts.air_ns(CLAIM_WALL_S)
        self._claim = _Claim(token, ends_ns, versions.version_named_in(session))
        return token

    def unclaim(self) -> bool:
        claim, self._claim = self._claim, None
        if claim and claim.version and claim.has_judged_version and not claim.is_started:
            self._guess.note_refusal(claim.version)
        return True

    def get_num_timekeepers(self) -> int:
        if self._claim:
            self._claim.has_counted_timekeepers = True
        return 1

    def get_mpm_compat_num(self) -> versions.MpmVersion:
        """Up to 4.3, UHD asks once, after it has counted the timekeepers. Later releases also ask before."""
        claim = self._claim
        if Fault.WRONG_VERSION in self._parts.faults:
            return versions.UNKNOWN_TO_UHD
        if claim is None:
            return self._guess.current
        if claim.version is None:
            claim.version = versions.OLDEST if claim.has_counted_timekeepers else self._guess.current
        claim.has_judged_version = claim.has_counted_timekeepers
        return claim.version

    @validate_call
    def set_device_id(self, device_id: Annotated[int, Field(ge=0, lt=2**16)]) -> None:
        self._fpga.device_id = device_id

    def init(self, arguments: dict[str, str]) -> bool:
        if self._claim:
            self._claim.is_started = True
            is_new = (self._claim.version or versions.OLDEST) >= versions.NEW_RADIO_LAYOUT
            self._fpga.radio.layout = NEW_LAYOUT if is_new else OLD_LAYOUT
        self._parts.faults.strikes(Fault.MUTE)
        self._motherboard.start(arguments)
        return True
