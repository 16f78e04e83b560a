"""Plots of one point's signals: spectra, constellations and the filter's convergence."""

from collections.abc import Iterator, Sequence

import numpy as np

from underlay.reporting import Plot, Sample, capitalised, number

# The legend's label, and the journal's name, of each trace.
_AT_PRIMARY = {"uniform beam": "leak, uniform", "precoded": "leak, precoded", "noise": "noise at the primary"}
_AT_SECONDARY = {"interference": "interference", "signal": "signal", "noise": "noise at the secondary"}
_TRACE_COLOURS = (Plot.COLOURS[1], Plot.COLOURS[0], Plot.GREY)
_CLOUD_REACH = 1.7


def _spectra(sample: Sample, title: str, traces: dict[str, str], caption: str) -> Iterator[Plot]:
    spectra = sample.entry.detail.spectra
    if not any(name in spectra for name in traces.values()):
        return
    plot = Plot(title, "Offset from the carrier (MHz)", "Density (dBFS/Hz)", caption)
    for (label, name), colour in zip(traces.items(), _TRACE_COLOURS, strict=True):
        if trace := spectra.get(name):
            offsets_mhz = np.fft.fftshift(np.fft.fftfreq(len(trace.density_db), 1e6 / trace.sample_rate_hz))
            plot.key(label, *plot.axes.plot(offsets_mhz, trace.density_db, color=colour, linewidth=0.9))
    plot.axes.margins(x=0)
    plot.left_in = 0.62
    yield plot


def spectrum_plots(sample: Sample) -> Iterator[Plot]:
    where = f"First antenna; {sample.place}."
    yield from _spectra(sample, "The leak at pu2", _AT_PRIMARY, f"With pu1 off. {where}")
    yield from _spectra(sample, "What su2 hears", _AT_SECONDARY, f"Each sender by itself. {where}")


def constellation_plots(sample: Sample, title: str = "Symbols at su2") -> Iterator[Plot]:
    """The symbols decoded without the primary, over those decoded with it."""
    clouds, row = sample.entry.detail.constellations, sample.row
    if not any(clouds.values()):
        return
    plot = Plot(title, "In phase (RMS = 1)", "Quadrature", f"{capitalised(sample.place)}.")
    for name, evm_db, colour in (
        ("shared", row.evm_db, Plot.COLOURS[1]),
        ("alone", row.evm_alone_db, Plot.COLOURS[0]),
    ):
        if parts := clouds.get(name):
            marks = plot.axes.plot(parts[::2], parts[1::2], "o", color=colour, markersize=1.5, mew=0)
            key = plot.axes.plot([], [], "o", color=marks[0].get_color())
            plot.key(f"{name}, EVM {number(evm_db)} dB", *key)
    if not clouds.get("shared"):
        plot.caption += " No frame was found while sharing."
    limits, ticks = (-_CLOUD_REACH, _CLOUD_REACH), (-1, 0, 1)
    plot.axes.set(xlim=limits, ylim=limits, xticks=ticks, yticks=ticks, aspect="equal")
    plot.axes.grid(axis="both")
    yield plot


def convergence_plots(samples: Sequence[Sample], title: str = "Convergence of the filter") -> Iterator[Plot]:
    measured = [sample for sample in samples if sample.row.link == 1 and sample.entry.detail.convergence]
    if not (shown := measured[: len(Plot.COLOURS)]):
        return
    caption = "The paper's filter, trained on that many pilots of each tone."
    plot = Plot(title, "Pilots (symbols a tone)", "EVM (dB)", caption)
    labels = [f"SNR {number(sample.row.snr_db, 0)} dB" for sample in shown]
    if len(set(labels)) < len(shown) or len({each.setting("secondary.antennas") for each in shown}) > 1:
        labels = [f"{label}, point {each.row.point}" for label, each in zip(labels, shown, strict=True)]
    for colour, marker, label, sample in zip(Plot.COLOURS, Plot.MARKERS, labels, shown, strict=False):
        pilots, evm_db = zip(*sorted(sample.entry.detail.convergence.items()), strict=True)
        line = plot.axes.plot(pilots, evm_db, color=colour, marker=marker, markersize=2.5)
        plot.key(label, *line)
    yield plot
