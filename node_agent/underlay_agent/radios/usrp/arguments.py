"""What the worker is told when it opens a node's devices."""

import socket

from underlay_agent.radios.usrp.findings import buffer_bytes
from underlay_agent.radios.usrp.worker.wire import Message
from underlay_proto.families import INTERNAL_PORTS, MODELS
from underlay_proto.usrp_settings import UsrpSettings


def uhd_arguments(settings: UsrpSettings, master_clock_hz: float, uhd_version: str) -> str:
    """The device arguments that open all of a node's devices as one."""
    family, names = settings.family, [device.name for device in settings.devices]
    arguments = [_hint(settings, name, number, len(names)) for number, name in enumerate(names)]
    if family.driver == "usrp2":
        arguments.append(f"recv_buff_size={buffer_bytes(socket.SO_RCVBUF)}")
    else:
        # On a B2xx this also stops UHD from changing the clock, and so the time, by itself.
        arguments.append(f"master_clock_rate={master_clock_hz:.12g}")
    if family.is_rfnoc:
        # A later change would start an N3xx's radio boards again.
        arguments.append(f"clock_source={settings.clock_source},time_source={settings.time_source}")
        # A real device logs this name. A virtual one learns from it which version to be.
        arguments.append(f"session_id=underlay-uhd-{'.'.join(uhd_version.split('.')[:2])}")
    return ",".join(arguments)


def worker_settings(settings: UsrpSettings, master_clock_hz: float, uhd_version: str) -> Message:
    """The node's settings and its family's facts as plain data, since the worker imports neither."""
    family, names = settings.family, [device.name for device in settings.devices]
    return settings.model_dump() | {
        "names": names,
        "hints": [_hint(settings, name) for name in names],
        "arguments": uhd_arguments(settings, master_clock_hz, uhd_version),
        "timed_tuning": settings.timed_tuning and family.timed_tuning,
        "label": family.label,
        "other_models": [model for model, its in MODELS.items() if its.name != family.name],
        "bus": family.bus,
        "is_rfnoc": family.is_rfnoc,
        "internal_ports": sorted(INTERNAL_PORTS),
        "tuning_tolerance_hz": family.tuning_tolerance_hz,
        "independent_channels": family.independent_channels,
        "stopping": family.stopping,
        # An X3x0 frees itself sooner than the others, but the device that rehearses it does not.
        "claim_s": family.claim_s and max(each.claim_s for each in MODELS.values()),
    }


def _hint(settings: UsrpSettings, name: str, number: int = 0, of: int = 1) -> str:
    """Finds one device, alone or as one of several."""
    key = "serial" if settings.family.bus == "usb" else "addr"
    # UHD 4.10 finds nothing if several devices share one plain `type`. With a plain one it also skips the
    # discovery that a virtual X310 answers.
    suffix = number if of > 1 or settings.family.is_rfnoc else ""
    return f"type{suffix}={settings.driver},{key}{suffix}={name}"
