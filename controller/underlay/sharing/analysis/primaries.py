"""How the primary links fared, with the secondary and without."""

import math
from collections.abc import Iterator

from underlay.sharing.analysis.levels import mean_power_db
from underlay.sharing.analysis.links import Figures
from underlay.sharing.columns import PrimaryRecord
from underlay.sharing.network import directions
from underlay.sharing.rounds import TrafficRound
from underlay.sharing.settings import SharingSettings
from underlay_proto.clock import NS_PER_S


def _known(levels_db: list[float]) -> list[float | None]:
    return [level_db if math.isfinite(level_db) else None for level_db in levels_db]


def _outcomes(measured: TrafficRound) -> Iterator[Figures]:
    if measured.played:
        report = measured.played.report
        yield {
            "receiver": "pu2",
            "sent": report.sent,
            "delivered": report.delivered,
            "evm_db": _known([report.evm_db]),
            "throughput_mbps": 8e3 * report.new_bytes / measured.played.order.duration_ns,
            "acks": report.acks,
            "acks_lost": report.acks_lost,
            "deferred_s": report.deferred_ns / NS_PER_S,
        }
    for link in measured.primaries:
        role, result = link.receiving.role, link.receiving.message
        if result.HasField("packets"):
            sent, delivered = link.sending.message.packets.packets, result.packets.packets
            rate_mbps = 8e3 * result.packets.timely_bytes / link.sending.step.duration_ns
            own = {"evm_db": [], "throughput_mbps": rate_mbps}
        else:
            sent, delivered = result.primary_received.sent, result.primary_received.delivered
            own = {"evm_db": _known(list(result.primary_received.evm_db))}
        yield {"receiver": role, "sent": sent, "delivered": delivered} | own


def primary_records(measured: TrafficRound, time_s: float) -> list[PrimaryRecord]:
    return [
        PrimaryRecord(shared=bool(measured.powers_dbm), time_s=time_s, **each) for each in _outcomes(measured)
    ]


def _total(records: list[PrimaryRecord], field: str) -> float | None:
    values = [value for record in records if (value := getattr(record, field)) is not None]
    return sum(values) if values else None


def _pooled(records: list[PrimaryRecord], suffix: str) -> Figures:
    sent, rates_mbps = _total(records, "sent"), _total(records, "throughput_mbps")
    return {
        f"primary_pdr{suffix}": sum(record.delivered for record in records) / sent if sent else None,
        f"primary_packets{suffix}": sent,
        f"primary_evm{suffix}_db": mean_power_db(
            level_db for record in records for level_db in record.evm_db
        ),
        f"primary_throughput{suffix}_mbps": rates_mbps and rates_mbps / len(records),
    }


def compared(shared: list[PrimaryRecord], alone: list[PrimaryRecord]) -> Figures:
    """The columns that set these rounds with the secondary against those without."""
    figures = _pooled(shared, "") | _pooled(alone, "_alone")
    loss_db = _less(figures["primary_evm_db"], figures["primary_evm_alone_db"])
    return figures | {"primary_evm_loss_db": loss_db}


def primary_figures(records: list[PrimaryRecord], settings: SharingSettings) -> Figures:
    """Of the primary link whose PDR fell most, and then whose EVM did."""
    primary = settings.primary
    if not primary.is_scored:
        return {}
    by_streams_db = getattr(primary.signal, "required_evm_db", ())
    required_db = by_streams_db[primary.antennas - 1] if len(by_streams_db) >= primary.antennas else None
    links: list[Figures] = []
    for flow in directions(settings)[0].primaries:
        own = [record for record in records if record.receiver in (flow.sender, flow.receiver)]
        shared, alone = ([record for record in own if record.shared == wanted] for wanted in (True, False))
        counts = {f"primary_{field}": _total(shared, field) for field in ("acks", "acks_lost", "deferred_s")}
        figures = compared(shared, alone) | counts
        links.append(figures | {"primary_margin_db": _less(required_db, figures["primary_evm_alone_db"])})
    return max(links, key=_losses)


def _losses(link: Figures) -> tuple[float, float]:
    return _less(link["primary_pdr_alone"], link["primary_pdr"]) or 0, link["primary_evm_loss_db"] or 0


def _less(value: float | None, other: float | None) -> float | None:
    return None if value is None or other is None else value - other
