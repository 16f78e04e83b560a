"""What the worker is told when it opens a node's devices."""

import socket

from underlay_agent.radios.usrp.findings import buffer_bytes
from underlay_agent.radios.usrp.worker.wire import Message
from underlay_proto.families import INTERNAL_PORTS, MODELS
from underlay_proto.usrp_settings import UsrpSettings


def uhd_arguments(settings: UsrpSettings, master_clock_hz: float) -> str:
    """The device arguments that open all of a node's devices as one."""
    family, names = settings.family, [device.name for device in settings.devices]
    # UHD 4.10 finds nothing if several devices share one plain `type`.
    numbers = [""] if len(names) == 1 else range(len(names))
    arguments = [_hint(settings, name, str(number)) for number, name in zip(numbers, names, strict=True)]
    if family.driver == "usrp2":
        arguments.append(f"recv_buff_size={buffer_bytes(socket.SO_RCVBUF)}")
    else:
        # On a B2xx this also stops UHD from changing the clock, and so the time, by itself.
        arguments.append(f"master_clock_rate={master_clock_hz:.12g}")
    if family.is_rfnoc:
        # A later change would start an N3xx's radio boards again.
        arguments.append(f"clock_source={settings.clock_source},time_source={settings.time_source}")
    return ",".join(arguments)


def worker_settings(settings: UsrpSettings, master_clock_hz: float) -> Message:
    """The node's settings and its family's facts as plain data, since the worker imports neither."""
    family, names = settings.family, [device.name for device in settings.devices]
    return settings.model_dump() | {
        "names": names,
        "hints": [_hint(settings, name) for name in names],
        "arguments": uhd_arguments(settings, master_clock_hz),
        "timed_tuning": settings.timed_tuning and family.timed_tuning,
        "label": family.label,
        "other_models": [model for model, its in MODELS.items() if its.name != family.name],
        "bus": family.bus,
        "internal_ports": sorted(INTERNAL_PORTS),
        "tuning_tolerance_hz": family.tuning_tolerance_hz,
        "independent_channels": family.independent_channels,
        "stopping": family.stopping,
        "claim_s": family.claim_s,
    }


def _hint(settings: UsrpSettings, name: str, number: str = "") -> str:
    key = "serial" if settings.family.bus == "usb" else "addr"
    return f"type{number}={settings.driver},{key}{number}={name}"
