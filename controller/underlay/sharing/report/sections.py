"""The sections of the report, for the page and the terminal alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from underlay.procedures import Entry
from underlay.reporting import Answer, Metric, Plot, Report, Sample, number
from underlay.sharing.report import metrics as m
from underlay.sharing.report import rounds
from underlay.sharing.report.cautions import cautions
from underlay.sharing.report.live import live_figures
from underlay.sharing.report.primary import WORDS, primary_answer
from underlay.sharing.report.reading import VOCABULARY, entry_reader
from underlay.sharing.report.room import room_plots
from underlay.sharing.report.secondary import secondary_answer
from underlay.sharing.report.signals import constellation_plots, convergence_plots, spectrum_plots
from underlay.sharing.report.spreads import implied_sir_db, metrics_of, published_for, settings_of
from underlay.sharing.report.sweeps import sweep_plots

HARM, GAIN = "Was the primary harmed?", "What did the secondary get?"
_KEY_METRICS = (m.NET_GOODPUT, m.BETA_TX, m.EVM, m.PRIMARY_INR, m.PRIMARY_EVM_LOSS, m.PRIMARY_PDR)
_FURTHER_METRICS = (m.GOODPUT, m.THROUGHPUT, m.PDR, m.BETA_RX, *m.OF_DIRECTIONS, *m.KEY_OF_LINK)
_IN_A_LINE = (
    ("net {} Mb/s", "net_goodput_mbps", 2),
    ("{} forward", "forward_goodput_mbps", 2),
    ("β_tx {} dB", "beta_tx_db", 1),
    ("EVM {} dB", "evm_db", 1),
    ("PDR {}", "pdr", 2),
)
Samples = Sequence[Sample]


def _figures(row: dict[str, Any]) -> str:
    parts = [
        form.format(number(row[key], places)) for form, key, places in _IN_A_LINE if row.get(key) is not None
    ]
    if row.get("frames_found") is not None and row["frames_found"] < row["frames"]:
        parts.append(f"found {row['frames_found']} of {row['frames']}")
    return ", ".join(filter(None, [*parts, row.get("note")]))


class SharingReport(Report):
    vocabulary, row_columns = VOCABULARY, ("link",)
    most_tables, extremes, close_up_title = 2, ("Worst", "Best"), "One point, closely"
    footer = (
        "The leak is what a primary receiver hears of the secondary, and the INR is that over its noise; "
        "−15 dB stands for any less, or −17 dB beside the live link. Harm is an INR more than 3 dB over the "
        "limit, or a loss of packets or throughput beyond chance. The margin is how much EVM the primary can "
        "lose before it drops a tenth of its packets. Net goodput counts all the air time that sharing "
        "takes. Goodput without overheads takes a round as two bursts, one in each of the primary's "
        "directions, and leaves out the turnaround and calibration. Throughput is extrapolated from the EVM "
        "by the paper's rule, and was not delivered. β_tx is how much less the primary's receiver hears of "
        "the secondary than it would of a uniform beam. β_rx is −EVM less the highest SIR among the "
        "secondary receiver's antennas. Intervals are 95 % confidence intervals.",
        "“The paper” is Sangdeh, Pirayesh, Quadri and Zeng, “A Practical Spectrum Sharing Scheme for "
        "Cognitive Radio Networks: Design and Experiments” (arXiv:1905.10940).",
    )

    def entry_reader(self, record: Any) -> Callable[[Entry], Entry]:
        return entry_reader(record.experiment)

    def answers(self, samples: Samples) -> dict[str, Answer]:
        return {HARM: primary_answer(samples), GAIN: secondary_answer(samples)}

    def cautions(self, samples: Samples) -> list[str]:
        return cautions(samples)

    def settings(self, samples: Samples) -> dict[str, list[Sample]]:
        return settings_of(samples)

    def metrics(self, samples: Samples) -> list[Metric]:
        return metrics_of(samples)

    def key_metrics(self, samples: Samples) -> list[Metric]:
        return [each for each in _KEY_METRICS + _FURTHER_METRICS if each.known(samples)]

    def texts(self, samples: Samples) -> dict[str, str]:
        return {"Harm": primary_answer(samples).headline}

    def published(self, samples: Samples) -> Mapping[str, Sequence[float | None]]:
        paper = published_for(samples)
        return {**paper, m.SIR.column: (None, implied_sir_db(paper), None)} if paper else {}

    def plots(self, samples: Samples) -> Iterator[Plot]:
        is_one_run = len({each.run for each in samples}) == 1
        yield from room_plots(samples) if is_one_run else ()
        yield from sweep_plots(samples)
        yield from rounds.link_plots(samples)
        if is_one_run:
            yield from rounds.over_time_plots(samples[:1])
            yield from rounds.move_plots(samples)
            yield from rounds.stream_plots(samples)
        yield from convergence_plots(samples)

    def close_ups(self, samples: Samples) -> Iterator[Plot]:
        """Of the first point of a single run at which the secondary sent, if it ever did."""
        detailed = [each for each in samples if each.entry.detail.timeline]
        if detailed and len({each.run for each in samples}) == 1:
            for plots in (spectrum_plots, constellation_plots, rounds.timeline_plots):
                yield from plots(min(detailed, key=lambda sample: not sample.row.frames))

    def line(self, rows: list[dict[str, Any]]) -> str:
        inr_db, harm = rows[0].get("primary_inr_db"), rows[0].get("primary_harm")
        of_primary = [f"INR {number(inr_db)} dB"] * (inr_db is not None)
        of_primary += [f"harm: {WORDS[harm].lower()}"] if harm else []
        return "; ".join(filter(None, [" | ".join(map(_figures, rows)), ", ".join(of_primary)]))

    def live(self, entry: Entry, record: Any) -> dict[str, Any]:
        return live_figures(entry, record.experiment)


REPORT = SharingReport()
