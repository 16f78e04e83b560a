"""Figures that arrive one set at a time, kept as traces, texts and signals of bounded size."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from underlay.report.wording import Vocabulary, capitalised, is_number, number, shortened, unit_of

MOST_SAMPLES, MOST_CHARTS, MOST_TRACES, MOST_TEXTS = 600, 12, 6, 6
MOST_BINS, MOST_SYMBOLS = 512, 1000

_NOT_CHARTED = ("point", "air_s", "duration_s", "sample_rate_hz", "spectrum_db", "constellation")
_DIRECTIONS = ("forward", "backward")
_ACRONYMS = ("inr", "evm", "phy", "pdr", "snr", "sir", "ber", "per")
_LARGEST = 1e30


def plottable(value: Any) -> float | None:
    """None for anything but a finite number."""
    return float(value) if is_number(value) and abs(value) < _LARGEST else None


def _title(key: str) -> str:
    words = Vocabulary().name(key).split()
    return capitalised(" ".join(word.upper() if word in _ACRONYMS else word for word in words))


def _by_label(value: Any) -> Iterator[tuple[str, Any]]:
    """A figure is one value, or a dictionary with one for each trace."""
    pairs = value.items() if isinstance(value, Mapping) else [("", value)]
    return ((shortened(str(label), 24), each) for label, each in islice(pairs, MOST_TRACES))


def _numbers(values: Any) -> np.ndarray[Any, Any]:
    """Flattened. Empty unless they are all finite numbers."""
    try:
        array = np.asarray(values, float).ravel()
    except (TypeError, ValueError, OverflowError):
        return np.zeros(0)
    return array if np.all(np.abs(array) < _LARGEST) else np.zeros(0)


def _spectrum(levels_db: Any) -> list[float]:
    """A long one keeps the highest of each few bins, so that no spur is lost."""
    bins = _numbers(levels_db)
    starts = np.linspace(0, bins.size, min(bins.size, MOST_BINS), endpoint=False).astype(int)
    return np.maximum.reduceat(bins, starts).round(1).tolist() if bins.size else []


def _symbols(parts: Any) -> list[float]:
    flat = _numbers(parts)
    return list(flat[: 2 * min(flat.size // 2, MOST_SYMBOLS)].round(3).tolist())


@dataclass
class Board:
    """What `docs/link.md` says of the names and shapes holds here. Whatever fits none is ignored."""

    joined: bool
    """Whether the samples follow each other in time, and so make lines."""
    x_label: str = ""
    _charts: dict[str, dict[str, deque[tuple[float, float | None]]]] = field(default_factory=dict)
    _order: list[str] = field(default_factory=list)
    """The charts as the latest figures name them, which a late first value must not change."""
    _texts: dict[str, str] = field(default_factory=dict)
    _signals: dict[str, Any] = field(default_factory=dict)

    def add(self, x: float, figures: Mapping[str, Any]) -> None:
        chart, self._texts, self._order = "", {}, []
        for key, value in figures.items():
            if key in _NOT_CHARTED:
                continue
            if isinstance(value, str) and value and len(self._texts) < MOST_TEXTS:
                self._texts[_title(key)] = shortened(value, 200)
            first, _, rest = key.partition("_")
            if "_limit_" in key and unit_of(key) == unit_of(chart):
                self._extend(chart, "limit", x, value)
                continue
            chart, direction = (rest, first) if first in _DIRECTIONS and rest else (key, "")
            self._order.append(chart)
            for label, each in _by_label(value):
                self._extend(chart, label or direction, x, each)
        for key, reduce in (("spectrum_db", _spectrum), ("constellation", _symbols)):
            if traces := {label: own for label, each in _by_label(figures.get(key)) if (own := reduce(each))}:
                self._signals[key] = traces
        if rate_hz := plottable(figures.get("sample_rate_hz")):
            self._signals["sample_rate_hz"] = abs(rate_hz)

    def _extend(self, chart: str, label: str, x: float, value: Any) -> None:
        """A trace begins with its first number. After that, what was not measured is a gap in it."""
        y, traces = plottable(value), self._charts.get(chart, {})
        has_room = len(traces) < MOST_TRACES and (traces or len(self._charts) < MOST_CHARTS)
        if label not in traces and y is not None and has_room:
            self._charts[chart] = traces = traces | {label: deque(maxlen=MOST_SAMPLES)}
        if label in traces:
            traces[label].append((x, y))

    def as_json(self) -> dict[str, Any]:
        named = [key for key in self._order if key in self._charts]
        charts = [
            {
                "title": _title(key),
                "unit": unit_of(key),
                "now": " / ".join(
                    number(own[-1][1], 1 if unit_of(key).startswith("dB") else None)
                    for label, own in traces.items()
                    if label != "limit"
                ),
                "traces": [[label, list(own)] for label, own in traces.items()],
            }
            for key, traces in ({key: self._charts[key] for key in named} | self._charts).items()
        ]
        texts = list(self._texts.items())
        return {
            "joined": self.joined,
            "x_label": self.x_label,
            "charts": charts,
            "texts": texts,
        } | self._signals
