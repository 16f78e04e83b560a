"""Every figure in the paper's text, with ours from the studies' results."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

import numpy as np

from underlay.errors import InputError
from underlay.report.metrics import Metric
from underlay.report.runs import Sample, grouped
from underlay.results.loading import Captures
from underlay.sharing import published as paper
from underlay.sharing.report import metrics as m
from underlay.sharing.report.spreads import implied_sir_db
from underlay.sharing.report.stages import Stage, delivery_of
from underlay.sharing.reproduction.comparison import Comparison

Samples = Sequence[Sample]

MODULATIONS = {12: "QPSK", 24: "16-QAM"}
NETWORKS = {(1, 2): "paper-1x2-sir", (2, 3): "paper-2x3-sir"}
"""The study of each (Mp, Ms) at the mean SIR that the paper's figures imply."""
METHODS = ("paper", "wideband")

_FLAT_HZ = 1.8e6
_CONVERGED_DB = 1.0
_STEEP_FALL_POINTS = 20
_LEAK = "leak, precoded"
_LEVELS = {
    "leak, uniform": ("Uniform leak over noise", "noise at the primary"),
    _LEAK: ("BBF's leak over noise", "noise at the primary"),
    "signal": ("Signal over noise", "noise at the secondary"),
    "interference": ("Interference over noise", "noise at the secondary"),
}


def having(samples: Samples, key: str, value: object) -> list[Sample]:
    return [sample for sample in samples if sample.setting(key) == value]


def by_method(samples: Samples, method: str) -> list[Sample]:
    return having(samples, "secondary.receiver", method)


def _density_db(sample: Sample, name: str) -> float:
    """On the flat top of the secondary's spectrum."""
    trace = sample.entry.detail.spectra[name]
    offsets_hz = np.fft.fftshift(np.fft.fftfreq(len(trace.density_db), 1 / trace.sample_rate_hz))
    return float(np.median(np.array(trace.density_db)[np.abs(offsets_hz) < _FLAT_HZ]))


def _antenna_sirs_db(sample: Sample) -> list[float | None]:
    """The row has the highest SIR, and the captures tell how far the other antenna is under it."""
    captures = Captures(sample.run.folder, sample.entry.captures)
    try:
        signal, interference = (
            next(captures[name].samples for name in captures if name.endswith(f"su2-{label}"))
            for label in ("frames", "interference")
        )
    except (StopIteration, RuntimeError, InputError):
        return [None, None]
    ratios_db = 10 * np.log10(np.var(signal, axis=1) / np.var(interference, axis=1))
    highest_db = sample.row.sir_db
    return [None if highest_db is None else float(highest_db + each) for each in ratios_db - ratios_db.max()]


def _case_study(samples: Samples) -> Iterator[Comparison]:
    qpsk = having(samples, "secondary.rate_mbps", 12)
    spectra, theirs = qpsk[0].entry.detail.spectra if qpsk else {}, paper.CASE_STUDY_DENSITIES_DB
    for trace, (name, noise) in _LEVELS.items():
        ours = _density_db(qpsk[0], trace) - _density_db(qpsk[0], noise) if trace in spectra else None
        yield Comparison(
            name, "dB", theirs[trace] - theirs["noise"], ours, trace, is_condition=trace != _LEAK
        )
    sirs_db = _antenna_sirs_db(qpsk[0]) if qpsk else [None, None]
    for antenna, pair in enumerate(zip(paper.CASE_STUDY_SIR_DB, sirs_db, strict=False), 1):
        yield Comparison(f"SIR on antenna {antenna}", "dB", *pair, "SIR", is_condition=True)
    for rate_mbps, modulation in MODULATIONS.items():
        ours = m.EVM.mean(having(samples, "secondary.rate_mbps", rate_mbps))
        yield Comparison(f"EVM with {modulation}", "dB", paper.CASE_STUDY_EVM_DB[modulation], ours, "case")
    for metric in (m.BETA_TX_RAW, m.BETA_RX, m.THROUGHPUT):
        topic = "case β_tx" if metric is m.BETA_TX_RAW else "case"
        yield Comparison(metric.name, metric.unit, paper.CASE_STUDY[metric.column], metric.mean(qpsk), topic)


def _efficiency(samples: Samples) -> float | None:
    mean_mbps = m.THROUGHPUT.mean(samples)
    return None if mean_mbps is None else 1e6 * mean_mbps / paper.SAMPLE_RATE_HZ


def _spread(metric: Metric, theirs: paper.Spread, ours: Samples, wideband: Samples) -> Iterator[Comparison]:
    """The worst, the mean and the best, of which the paper gives most."""
    spreads = (metric.spread(each) or (None,) * 3 for each in (ours, wideband))
    notes = [metric.left_out(ours), (rows := metric.left_out(wideband)) and f"wideband {rows}"]
    for part, their, our, other in zip(theirs._fields, theirs, *spreads, strict=True):
        if their is not None:
            follows_sir = part == "worst" and metric in (m.EVM, m.THROUGHPUT)
            yield Comparison(
                f"{metric.name}, {part}",
                metric.unit,
                their,
                our,
                "worst SIR" if follows_sir else metric.column,
                wideband=other,
                left_out="; ".join(filter(None, notes)) * (part == "mean"),
            )


def _network(network: tuple[int, int], samples: Samples) -> Iterator[Comparison]:
    published, (ours, wideband) = paper.PUBLISHED[network], (by_method(samples, each) for each in METHODS)
    sirs_db = m.SIR.mean(ours), m.SIR.mean(wideband)
    yield Comparison(
        "SIR, mean", "dB", implied_sir_db(published), sirs_db[0], is_condition=True, wideband=sirs_db[1]
    )
    for metric in (m.BETA_TX_RAW, m.BETA_RX, m.EVM, m.THROUGHPUT):
        yield from _spread(metric, published[metric.column], ours, wideband)
    theirs_per_hz = paper.EFFICIENCY_BITS_PER_HZ[network]
    yield Comparison(
        "Spectral efficiency",
        "b/s/Hz",
        theirs_per_hz,
        _efficiency(ours),
        m.THROUGHPUT.column,
        wideband=_efficiency(wideband),
    )


def _primary(samples: Samples) -> Iterator[Comparison]:
    """The paper does not say what its percentage is of. This takes it as a share of the EVM in dB."""
    alone_db, shared_db = m.PRIMARY_EVM_ALONE.mean(samples), m.PRIMARY_EVM.mean(samples)
    ours = 100 * (shared_db - alone_db) / abs(alone_db) if alone_db and shared_db else None
    name = "Worsening of its EVM in dB"
    yield Comparison(name, "%", paper.PRIMARY_EVM_WORSENING_PERCENT, ours, "primary EVM")


def _precoders(samples: Samples) -> Iterator[Comparison]:
    places = grouped(m.BETA_TX_RAW.known(samples), lambda sample: sample.row.location).values()
    depths = [{each.row.precoder: each.value("beta_tx_raw_db") for each in place} for place in places]
    for other, theirs in paper.SHORTFALLS.items():
        gaps_db = [each[other] - each["paper"] for each in depths if {other, "paper"} <= each.keys()]
        name = f"BBF under {other}"
        yield Comparison(
            f"{name}, mean", "dB", theirs.mean_db, fmean(gaps_db) if gaps_db else None, "sounding"
        )
        yield Comparison(f"{name}, most", "dB", theirs.most_db, max(gaps_db, default=None), "sounding")


def _fall_points(samples: Samples, stage: Stage) -> float | None:
    delivery = delivery_of(samples, stage)
    return delivery.fall().value if delivery else None


def _wifi(samples: Samples) -> Iterator[Comparison]:
    bic, zf = (by_method(samples, name) for name in ("paper", "zf"))
    fall, moved = (_fall_points(bic, stage) for stage in ("shared", "moved"))
    yield Comparison("Primary's PDR lost", "points", 0, fall, words="about 0", tolerance=1)
    yield Comparison(
        "After the move", "points", _STEEP_FALL_POINTS, moved, "move", words="steep", at_least=True
    )
    yield Comparison("SIR", "dB", 0, m.SIR.mean(bic), "SIR", words="about 0", is_condition=True)
    shared_db, alone_db = m.EVM.mean(bic), m.EVM_ALONE.mean(bic)
    loss_db = None if shared_db is None or alone_db is None else shared_db - alone_db
    yield Comparison("EVM that BIC loses", "dB", paper.WIFI_EVM_LOSS_DB, loss_db, "wifi EVM")
    yield Comparison("PDR with zero forcing", "%", 0, m.PDR.mean(zf), words="about 0", tolerance=10)


def pilots_to_converge(curve: Mapping[int, float]) -> int:
    """The fewest from which the EVM stays within 1 dB of that with the most pilots."""
    final_db = curve[max(curve)]
    return 1 + max(
        (pilots for pilots, evm_db in curve.items() if evm_db > final_db + _CONVERGED_DB), default=0
    )


def _convergence(samples: Samples) -> Iterator[Comparison]:
    for network in NETWORKS:
        curves = [each.entry.detail.convergence for each in having(samples, "secondary.antennas", network[1])]
        ours = max(map(pilots_to_converge, filter(None, curves)), default=None)
        yield Comparison(f"To within 1 dB, {network}", "pilots", paper.PILOTS_TO_CONVERGE, ours, "pilots")


def comparisons(of: Mapping[str, Samples]) -> dict[str, list[Comparison]]:
    """By heading. `of` has the samples of every study, which are none for one that has not run."""
    networks = [each for name in NETWORKS.values() for each in by_method(of[name], "paper")]
    sections = {
        "Case study": _case_study(of["paper-case-study"]),
        **{f"Network {key}": _network(key, of[name]) for key, name in NETWORKS.items()},
        "The primary, in both networks": _primary(networks),
        "Other precoders": _precoders(of["paper-precoders"]),
        "Under Wi-Fi": _wifi(of["paper-wifi"]),
        "Convergence": _convergence(of["paper-convergence"]),
    }
    return {heading: list(section) for heading, section in sections.items()}
