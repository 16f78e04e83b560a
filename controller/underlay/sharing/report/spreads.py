"""The tables of a run, beside the paper's figures. The terminal and the page both show these."""

from collections.abc import Sequence

from underlay.analysis.published import PUBLISHED, SAMPLE_RATE_HZ, Spread
from underlay.report.factors import factors_of, split
from underlay.report.runs import Run, Sample
from underlay.report.tables import Line
from underlay.report.wording import counted
from underlay.sharing.report import metrics as m
from underlay.sharing.report.reading import LINK

_OF_SECONDARY = (m.BETA_TX, m.BETA_TX_RAW, m.BETA_RX, m.EVM, m.THROUGHPUT, m.GOODPUT, m.PDR)
_OF_NETWORK = (m.TOTAL_GOODPUT, m.FAIRNESS)
_OF_PRIMARY = (m.PRIMARY_PDR, m.PRIMARY_PDR_ALONE, m.PRIMARY_THROUGHPUT, m.PRIMARY_THROUGHPUT_ALONE)
_NOTABLE_LEAK_DB = 3
_AS_IN_THE_PAPER = {"secondary.sample_rate_hz": SAMPLE_RATE_HZ, "primary.links": 1, "secondary.links": 1}


def published_for(samples: Sequence[Sample]) -> dict[str, Spread]:
    """By column, if all these samples are of one network that the paper measured."""
    keys = ("primary.antennas", "secondary.antennas", *_AS_IN_THE_PAPER)
    networks = {sample.level(keys) for sample in samples}
    if len(networks) != 1 or any(sample.row.primary not in ("lte", "cdma") for sample in samples):
        return {}
    primary, secondary, *rest = networks.pop()
    return PUBLISHED.get((primary, secondary), {}) if rest == list(_AS_IN_THE_PAPER.values()) else {}


def settings_of(samples: Sequence[Sample]) -> dict[str, list[Sample]]:
    """The samples of each setting. As in the paper, its two primaries count as one."""
    as_published = {sample.row.primary for sample in samples} <= {"lte", "cdma"}
    return split(samples, factors_of(samples, [LINK, "primary.waveform"] if as_published else [LINK]))


def lines_of(samples: Sequence[Sample]) -> list[Line]:
    shown = (*_OF_SECONDARY, *(_OF_NETWORK if m.has_several_links(samples) else ()), *_OF_PRIMARY)
    published = published_for(samples)
    return [Line(each, samples, published.get(each.column, ())) for each in shown if each.known(samples)]


def cautions(runs: Sequence[Run]) -> list[str]:
    """What a reader should know before trusting the figures."""
    rows = [sample.row for run in runs for sample in run.samples]
    found = []
    if bounds := sum(bool(row.beta_tx_is_bound) for row in rows):
        found.append(f"β_tx is only a lower bound in {counted(bounds, 'row')}: the leak was too faint.")
    controlled = (each.row for run in runs for each in run.samples if each.setting("secondary.power_control"))
    if excesses_db := [db for row in controlled if (db := row.leak_over_noise_db or 0) > _NOTABLE_LEAK_DB]:
        found.append(
            f"Power control left the leak up to {max(excesses_db):.0f} dB over the primary's noise, in "
            f"{counted(len(excesses_db), 'row')}. A radio's carrier leaks whatever it sends; a lower "
            "tx_gain_db lowers that."
        )
    if any(row.power_is_relative for row in rows):
        found.append("Powers are relative, since the testbed file has no gain_table.")
    if any(sample.setting("emulator.doppler_hz") for run in runs for sample in run.samples):
        found.append("The room moves, so the primary's own link changes between its rounds alone and shared.")
    if any(sample.setting("measure.move") for run in runs for sample in run.samples):
        found.append("The tables pool the shared rounds before the antenna moved with those after.")
    slacks = (pair[::-1] for run in runs for entry in run.entries for pair in entry.slack_s.items())
    slack_s, step = min(slacks, default=(0, ""))
    if slack_s < 0:
        reacts = step.startswith("shared") and any(row.access != "planned" for row in rows)
        found.append(
            f"The step '{step}' computed for {-1e3 * slack_s:.0f} ms longer than the plan allows. "
            "Real radios on a host this busy would miss it; "
            f"raise secondary.{'reaction_s' if reacts else 'turnaround_s'}."
        )
    return found
