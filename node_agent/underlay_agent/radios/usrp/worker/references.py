"""A motherboard's 10 MHz reference and PPS: choosing their sources, and asking whether they lock."""

from __future__ import annotations

from typing import Any

from .wire import DeviceError, Message

LOCK_SENSORS = {"external": ["ref_locked"], "gpsdo": ["ref_locked", "gps_locked"], "mimo": ["mimo_locked"]}


def select_references(usrp: Any, settings: Message, board: int) -> None:
    name, wanted = settings["names"][board], {}
    for kind in ("clock", "time"):
        choices = getattr(usrp, f"get_{kind}_sources")(board)
        source = settings[f"{kind}_source"]
        if settings["mimo_cable"] and board == 1:
            source = "mimo"
        elif kind == "time" and source == "external" and settings["pps_edge"] == "falling":
            source = "_external_"
        elif source == "internal" and source not in choices:
            source = "none"
        if source not in choices:
            raise DeviceError(f"{name} has no {kind}_source `{source}`; connect one, or choose another")
        wanted[kind] = source
        # An RFNoC device got its sources as it was opened.
        if not settings["is_rfnoc"] or _source(usrp, kind, board) != source:
            getattr(usrp, f"set_{kind}_source")(source, board)
    # An N3xx or X4xx makes an impossible pair possible, by changing the other source without a word.
    for kind, source in wanted.items():
        if (got := _source(usrp, kind, board)) != source:
            raise DeviceError(
                f"{name} changed its {kind}_source from `{source}` to `{got}`; "
                "give clock_source and time_source the same value"
            )


def reference_locks(usrp: Any, board: int) -> dict[str, bool]:
    """For each sensor that the board has and its clock source needs, whether it reports a lock."""
    return {
        sensor: usrp.get_mboard_sensor(sensor, board).to_bool()
        for sensor in LOCK_SENSORS.get(usrp.get_clock_source(board), [])
        if sensor in usrp.get_mboard_sensor_names(board)
    }


def _source(usrp: Any, kind: str, board: int) -> str:
    return getattr(usrp, f"get_{kind}_source")(board)
