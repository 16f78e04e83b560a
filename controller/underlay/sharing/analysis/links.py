"""The figures of each secondary link, and of the primaries that it shared with."""

from statistics import fmean
from typing import Any

from underlay.sharing.analysis.leak import Leak
from underlay.sharing.analysis.levels import above, mean_power_db, to_db
from underlay.sharing.columns import LEAST_FOUND_SHARE
from underlay.sharing.network import Direction, Flow, directions
from underlay.sharing.published import throughput_mbps
from underlay.sharing.rounds import LeakRound, PointRounds, TrafficRound
from underlay.sharing.settings import SharingSettings
from underlay_phy import frame_samples
from underlay_proto.clock import NS_PER_S, samples_in

Figures = dict[str, Any]

_OCCUPIED_SHARE = 53 / 64
_FCS_BYTES = 4
_SUMMED = ("throughput_mbps", "goodput_mbps", "frames", "frames_found", "delivered", "silent_s")


def _leak_figures(rounds: list[LeakRound], settings: SharingSettings) -> Figures:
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


def _level_figures(rounds: PointRounds, flow: Flow, power_dbm: float, settings: SharingSettings) -> Figures:
    """Signal, interference and noise at the receiver, in the secondary's band, for a sender at that power."""
    alone = next((each for each in rounds.secondary_alone if each.sent(flow).frames), None)
    if alone is None:
        return {}
    levels = next(each for each in rounds.primary_alone if flow in each.noise)
    secondary, frames, receiving = settings.secondary, alone.sent(flow).frames, alone.receiving[flow]
    bandwidth_hz = _OCCUPIED_SHARE * secondary.sample_rate_hz
    noise = levels.noise[flow].power(bandwidth_hz)
    captured = samples_in(receiving.step.duration_ns, secondary.sample_rate_hz)
    duty = frames * frame_samples(secondary.frame_bytes, secondary.rate_mbps) / captured
    gain = 10 ** ((power_dbm - alone.powers_dbm[flow]) / 10)
    signal = gain * above(receiving.power(bandwidth_hz), noise) / duty
    figures = {"snr_db": to_db(signal.sum() / noise.sum()), "evm_alone_db": mean_power_db(receiving.evm_db)}
    if heard := levels.interference.get(flow):
        figures["sir_db"] = to_db(max(signal / above(heard.power(bandwidth_hz), noise)))
    return figures


def _power_figures(rounds: PointRounds, shared: list[TrafficRound], flow: Flow) -> Figures:
    """The mean power of the bursts that were sent, and the highest INR that their sender predicted."""
    powers_dbm = [power_dbm for each in shared if (power_dbm := each.power_dbm(flow)) is not None]
    steps = [*rounds.forecasts, *(step for each in shared for step in each.sending[flow])]
    predicted_db = [step.predicted_inr_db for step in steps if step.predicted_inr_db is not None]
    return {
        "power_dbm": fmean(powers_dbm) if powers_dbm else shared[0].powers_dbm[flow],
        "predicted_inr_db": max(predicted_db, default=None),
    }


def _shared_figures(shared: list[TrafficRound], flow: Flow, turns: int, settings: SharingSettings) -> Figures:
    sent = [each.sent(flow) for each in shared]
    received = [each.receiving[flow] for each in shared]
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
        "silent_s": burst_s * len(silences),
        "note": f"{flow.sender} was silent: {silences[0]}" if silences else None,
    }


def _episode_figures(shared: list[TrafficRound], flow: Flow, settings: SharingSettings) -> Figures:
    figures = _shared_figures(shared, flow, 1, settings)
    bits = 8 * figures["delivered"] * settings.secondary.frame_bytes
    return figures | {
        "throughput_mbps": None,
        "goodput_mbps": 1e-6 * bits / (settings.measure.episode_s * len(shared)),
        "silent_s": sum(each.sent(flow).silent_ns for each in shared) / NS_PER_S,
    }


def _flow_figures(
    rounds: PointRounds, direction: Direction, flow: Flow, settings: SharingSettings
) -> Figures:
    figures = _leak_figures([each for each in rounds.leaks if each.flow == flow], settings)
    shared = [each for each in rounds.shared if flow in each.receiving]
    figures |= _power_figures(rounds, shared, flow)
    if settings.primary.traffic:
        figures |= _episode_figures(shared, flow, settings)
    else:
        figures |= _level_figures(rounds, flow, figures["power_dbm"], settings)
        figures |= _shared_figures(shared, flow, len(direction.groups), settings)
    if settings.power_varies and not figures["frames"]:
        del figures["power_dbm"]  # The sender chose none.
    if figures["evm_db"] is not None and "sir_db" in figures:
        figures["beta_rx_db"] = -figures["evm_db"] - figures["sir_db"]
    return {column: value for column, value in figures.items() if value is not None}


def _pooled(column: str, values: list[Any]) -> Any:
    if column in _SUMMED:
        return sum(values)
    if isinstance(values[0], str):
        return "; ".join(values)
    if column in ("leak_over_noise_db", "predicted_inr_db"):
        return max(values)
    return any(values) if isinstance(values[0], bool) else fmean(values)


def link_figures(rounds: PointRounds, link: int, settings: SharingSettings) -> Figures:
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
    if pooled["frames_found"] < LEAST_FOUND_SHARE * pooled["frames"]:
        # The frames that were found are the lucky ones, so their EVM flatters the link.
        pooled |= {"beta_rx_db": None, "throughput_mbps": None}
    delivered = pooled.pop("delivered")
    payload_bits = 8 * delivered * (settings.secondary.frame_bytes - _FCS_BYTES)
    return pooled | {
        "pdr": delivered / pooled["frames"] if pooled["frames"] else None,
        "net_goodput_mbps": 1e-6 * payload_bits / _air_time_s(rounds, settings),
    }


def _air_time_s(rounds: PointRounds, settings: SharingSettings) -> float:
    """Of all the shared rounds, with calibration and sounding charged once in each interval."""
    sharing_s = sum(max(step.end_s for step in each.receiving.values()) for each in rounds.shared)
    upkeep_s = sum(each.duration_s for each in rounds.calibration + rounds.soundings)
    return sharing_s * (1 + upkeep_s / settings.secondary.calibration_interval_s)
