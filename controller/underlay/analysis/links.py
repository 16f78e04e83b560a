"""The figures of each secondary link, and of the primaries that it shared with."""

import math
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from underlay.analysis.leak import Leak
from underlay.analysis.levels import above, powers, to_db
from underlay.analysis.published import throughput_mbps
from underlay.config.experiment import Experiment
from underlay.plan.network import Direction, Flow, directions
from underlay.plan.round import Kind, Round
from underlay_phy.wifi import FCS_BYTES, frame_samples
from underlay_proto.clock import NS_PER_S, samples_in

Figures = dict[str, Any]

_OCCUPIED_SHARE = 53 / 64
_SUMMED = ("throughput_mbps", "goodput_mbps", "frames", "frames_found", "delivered", "silent_s")
_LEAST_FOUND_SHARE = 0.9


def mean_power_db(levels_db: Iterable[float | None]) -> float | None:
    known = [
        10 ** (level_db / 10) for level_db in levels_db if level_db is not None and math.isfinite(level_db)
    ]
    return to_db(fmean(known)) if known else None


def _rounds_of(rounds: list[Round], kind: Kind, flow: Flow) -> list[Round]:
    return [each for each in rounds if each.kind == kind and flow in each.flows]


def _leak_figures(rounds: list[Round], settings: Experiment) -> Figures:
    """Of the shallowest of the sender's beams, each in its last round."""
    leaks = [Leak.of(last, settings) for last in {each.direction: each for each in rounds}.values()]
    leak = min(
        (each for each in leaks if not each.silent_because), key=lambda each: each.beta_db, default=None
    )
    if leak is None:
        return {}
    return {
        "beta_tx_db": leak.beta_db,
        "beta_tx_is_bound": leak.is_bound,
        "beta_tx_raw_db": leak.raw_beta_db,
        "leak_over_noise_db": leak.worst_over_noise_db,
    }


def _level_figures(alone: Round, primary_alone: Round, flow: Flow, settings: Experiment) -> Figures:
    """Signal, interference and noise at the receiver, in the secondary's band."""
    secondary = settings.secondary
    frames = alone.results[flow.sender, "frames"].frames_sent.frames
    if not frames:
        return {}
    bandwidth_hz = _OCCUPIED_SHARE * secondary.sample_rate_hz
    noise = powers(primary_alone, flow.receiver, "noise", bandwidth_hz)
    interference = above(powers(primary_alone, flow.receiver, "interference", bandwidth_hz), noise)
    captured = samples_in(alone.step(flow.receiver, "frames").duration_ns, secondary.sample_rate_hz)
    duty = frames * frame_samples(secondary.frame_bytes, secondary.rate_mbps) / captured
    signal = above(powers(alone, flow.receiver, "frames", bandwidth_hz), noise) / duty
    return {
        "sir_db": to_db(max(signal / interference)),
        "snr_db": to_db(signal.sum() / noise.sum()),
        "evm_alone_db": mean_power_db(alone.results[flow.receiver, "frames"].frames_received.evm_db),
    }


def _shared_figures(shared: list[Round], flow: Flow, turns: int, settings: Experiment) -> Figures:
    sent = [each.sent_by(flow.sender) for each in shared]
    received = [each.results[flow.receiver, "frames"].frames_received for each in shared]
    silences = [outcome.silent_because for outcome in sent if outcome.silent_because]
    delivered = sum(outcome.delivered for outcome in received)
    evm_db = mean_power_db(level_db for outcome in received for level_db in outcome.evm_db)
    sending_share = (1 - len(silences) / len(shared)) / turns
    burst_s, secondary = settings.measure.burst_s, settings.secondary
    return {
        "evm_db": evm_db,
        "throughput_mbps": None
        if evm_db is None
        else sending_share * throughput_mbps(evm_db, secondary.sample_rate_hz),
        "goodput_mbps": 8e-6 * delivered * secondary.frame_bytes / (2 * burst_s * len(shared) * turns),
        "frames": sum(outcome.frames for outcome in sent),
        "frames_found": sum(len(got.evm_db) for got, own in zip(received, sent, strict=True) if own.frames),
        "delivered": delivered,
        "power_dbm": shared[0].powers_dbm[flow.sender],
        "silent_s": burst_s * len(silences),
        "note": f"{flow.sender} was silent: {silences[0]}" if silences else None,
    }


def _episode_figures(shared: list[Round], flow: Flow, settings: Experiment) -> Figures:
    figures = _shared_figures(shared, flow, 1, settings)
    bits = 8 * figures["delivered"] * settings.secondary.frame_bytes
    return figures | {
        "throughput_mbps": None,
        "goodput_mbps": 1e-6 * bits / (settings.measure.episode_s * len(shared)),
        "silent_s": sum(each.sent_by(flow.sender).silent_ns for each in shared) / NS_PER_S,
    }


def _flow_figures(rounds: list[Round], direction: Direction, flow: Flow, settings: Experiment) -> Figures:
    figures = _leak_figures(_rounds_of(rounds, "leak", flow), settings)
    shared = _rounds_of(rounds, "shared", flow)
    if settings.primary.traffic:
        figures |= _episode_figures(shared, flow, settings)
    else:
        primary_alone = next(
            each for each in rounds if each.kind == "primary alone" and each.direction == direction
        )
        figures |= _level_figures(
            _rounds_of(rounds, "secondary alone", flow)[0], primary_alone, flow, settings
        )
        figures |= _shared_figures(shared, flow, len(direction.groups), settings)
    if figures["evm_db"] is not None and "sir_db" in figures:
        figures["beta_rx_db"] = -figures["evm_db"] - figures["sir_db"]
    return {column: value for column, value in figures.items() if value is not None}


def _pooled(column: str, values: list[Any]) -> Any:
    if column in _SUMMED:
        return sum(values)
    if isinstance(values[0], str):
        return "; ".join(values)
    if column == "leak_over_noise_db":
        return max(values)
    return any(values) if isinstance(values[0], bool) else fmean(values)


def link_figures(rounds: list[Round], link: int, settings: Experiment) -> Figures:
    flows = [
        _flow_figures(rounds, direction, flow, settings)
        for direction in directions(settings)
        for flow in direction.secondaries
        if flow.link == link
    ]
    columns = {column for figures in flows for column in figures}
    pooled = {
        column: _pooled(column, [each[column] for each in flows if column in each]) for column in columns
    }
    if pooled["frames_found"] < _LEAST_FOUND_SHARE * pooled["frames"]:
        # The frames that were found are the lucky ones, so their EVM flatters the link.
        pooled |= {"beta_rx_db": None, "throughput_mbps": None}
    delivered = pooled.pop("delivered")
    payload_bits = 8 * delivered * (settings.secondary.frame_bytes - FCS_BYTES)
    return pooled | {
        "pdr": delivered / pooled["frames"] if pooled["frames"] else None,
        "net_goodput_mbps": 1e-6 * payload_bits / _air_time_s(rounds, settings),
    }


def _air_time_s(rounds: list[Round], settings: Experiment) -> float:
    """Of all the shared rounds, with calibration and sounding charged once in each interval."""
    sharing_ns = sum(
        max(step.offset_ns + step.duration_ns for step in each.steps[flow.receiver])
        for each in rounds
        if each.kind == "shared"
        for flow in each.flows[:1]
    )
    upkeep_ns = sum(each.duration_ns for each in rounds if each.kind in ("calibrate", "sound"))
    return sharing_ns / NS_PER_S * (1 + upkeep_ns / NS_PER_S / settings.secondary.calibration_interval_s)
