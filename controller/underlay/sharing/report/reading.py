"""The runs of `sharing` and `link`, from this release or an earlier one, in one shape for their report."""

from collections.abc import Callable
from typing import Any

from underlay.procedures import Entry
from underlay.reporting import Sample, Vocabulary
from underlay.sharing.columns import LEAST_FOUND_SHARE, Detail, Row

VOCABULARY = Vocabulary(
    names={
        "primary.antennas": "primary antennas",
        "primary.links": "primary links",
        "primary.power_dbm": "primary power",
        "primary.traffic.burst_s": "primary's burst",
        "secondary.antennas": "secondary antennas",
        "secondary.links": "secondary links",
        "secondary.turnaround_s": "age of the null",
        "secondary.calibration_age_s": "age of the calibration",
        "secondary.rate_mbps": "802.11 rate",
        "secondary.max_power_dbm": "secondary's full power",
        "secondary.leak_limit_db": "INR limit",
        "secondary.reaction_s": "reaction time",
        "emulator.interference_loss_db": "extra loss on the interference",
    },
    labels={
        ("secondary.knows_schedule", True): "informed (not blind)",
        ("secondary.knows_schedule", False): "sensing",
        ("secondary.precoder", "explicit"): "explicit (not blind)",
        ("secondary.precoder", "implicit"): "implicit (not blind)",
        ("secondary.power_control", "blind"): "blind power control",
    },
    methods=("secondary.precoder", "secondary.receiver"),
)

_POINTS_WITH_SIGNALS = 16
_SECTIONS = ("primary", "secondary", "measure", "emulator", "sweep")


class ShownDetail(Detail):
    over_time: dict[str, list[float | None]] = {}  # noqa: RUF012
    """The timeline of a point of `link`."""


def is_link(sample: Sample) -> bool:
    return bool(sample.setting("procedure") == "link")


def _bring_up_to_date(entry: Entry) -> None:
    """Give rows from before `primary_harm` the newer columns that follow from their own."""
    leaks_db = [row.leak_over_noise_db for row in entry.rows if row.frames]
    for row in entry.rows:
        row.primary_packets_alone = row.primary_packets_alone or row.primary_packets
        if row.primary_harm or row.frames_found is not None:
            continue
        if leaks_db and None not in leaks_db:
            row.primary_inr_db = max(each for each in leaks_db if each is not None)
        if row.primary_evm_db is not None and row.primary_evm_alone_db is not None:
            row.primary_evm_loss_db = row.primary_evm_db - row.primary_evm_alone_db
        if row.pdr is not None and row.pdr < LEAST_FOUND_SHARE:
            # The frames that it lost may never have been found.
            row.beta_rx_db = row.throughput_mbps = None


def entry_reader(experiment: dict[str, Any]) -> Callable[[Entry], Entry]:
    """Spectra and constellations are kept for the first points only, since a page shows no more."""
    if not all(isinstance(experiment.get(section), dict) for section in _SECTIONS):
        raise ValueError(f"experiment: it lacks one of {', '.join(_SECTIONS)}")
    kept = 0

    def read(entry: Entry) -> Entry:
        nonlocal kept
        kept += entry.status == "ok"
        if experiment.get("procedure") == "link":
            labels = {"link": 1, "primary": "in turns", "precoder": "", "receiver": ""}  # Its rows have none.
            entry.rows = [labels | row for row in entry.rows]
            entry.detail = {"over_time": entry.detail.get("timeline", {})}
        elif kept > _POINTS_WITH_SIGNALS:
            entry.detail |= {"spectra": {}, "constellations": {}, "timeline": []}
        typed = Entry[Row, ShownDetail].model_validate(dict(entry))
        _bring_up_to_date(typed)
        return typed

    return read
