"""A results folder of `sharing`, read for its report."""

from collections.abc import Sequence
from pathlib import Path

from underlay.errors import InputError
from underlay.report.runs import COLUMN, Run, labelled
from underlay.report.wording import Vocabulary
from underlay.results.model import Entry
from underlay.results.reading import RECORD, read_journal, read_record
from underlay.sharing.columns import SharingEntry

LINK = COLUMN + "link"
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

LEAST_FOUND_SHARE = 0.9

_POINTS_WITH_SIGNALS = 16
_SECTIONS = ("primary", "secondary", "measure", "emulator", "sweep")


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


def read_run(folder: Path) -> Run:
    """Spectra and constellations are kept for the first points only, since a page shows no more."""
    record, kept = read_record(folder), 0
    if not all(isinstance(record.experiment.get(section), dict) for section in _SECTIONS):
        raise InputError(f"{folder / RECORD}: experiment: it lacks one of {', '.join(_SECTIONS)}")

    def trim(entry: Entry) -> Entry:
        nonlocal kept
        _bring_up_to_date(entry)
        kept += entry.status == "ok"
        if kept > _POINTS_WITH_SIGNALS:
            entry.detail.spectra, entry.detail.constellations, entry.detail.timeline = {}, {}, []
        return entry

    entries, _ = read_journal(folder, SharingEntry, trim)
    return Run(folder, record, list(entries.values()), VOCABULARY, (LINK,))


def read_runs(folders: Sequence[Path]) -> Sequence[Run]:
    return labelled([read_run(folder) for folder in folders])
