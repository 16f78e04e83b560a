"""Writes the table of devices.md from underlay_proto.families. Run it with `make docs`."""

import re
from pathlib import Path

from underlay_proto.families import FAMILIES, Family, Gains
from underlay_proto.sample_rates import plan_rate

PAGE = Path(__file__).with_name("devices.md")
USUAL_RATES_MSPS = (5, 10, 20, 25)
HEAD = (
    "| `model` | Channels | Master clocks, MHz | Resampled, of 5, 10, 20 and 25 Msps "
    "| Transmit gain, dB: default / most | Receive gain | Port | Calibration | Tested |"
)
TESTED = {"n210": "libuhd", "rfnoc": "libuhd, shared code", None: "emulated only"}


def _gains(gains: Gains) -> str:
    return f"{gains.default_db:g} / {gains.highest_db:g}"


def _row(family: Family) -> str:
    clocks = ", ".join(f"{hz / 1e6:g}" for hz in family.master_clocks_hz)
    if family.highest_clock_hz:
        clocks = f"any to {family.highest_clock_hz / 1e6:g}" + "; half with two channels" * (
            family.channels > 1
        )
    resampled = [
        msps for msps in USUAL_RATES_MSPS if plan_rate(family, msps * 1e6, family.channels).ratio != 1
    ]
    calibration = "internal or peer" if family.independent_channels else "peer"
    cells = [
        ", ".join(f"`{model}`" for model in family.models),
        str(family.channels),
        clocks,
        ", ".join(map(str, resampled)) or "none",
        _gains(family.tx_gains),
        _gains(family.rx_gains),
        f"`{family.port}`",
        "cannot null" if family.bus == "usb" and family.channels == 1 else calibration,
        TESTED[family.virtual_device],
    ]
    return f"| {' | '.join(cells)} |"


def page() -> str:
    """The whole page, with its first table made anew."""
    lines = [HEAD, "|---" * (HEAD.count("|") - 1) + "|", *map(_row, FAMILIES.values()), ""]
    return re.sub(r"(?m)(^\|.*\n)+", "\n".join(lines), PAGE.read_text("utf-8"), count=1)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
