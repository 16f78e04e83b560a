"""Checks of a testbed that take no lease, set no clock and transmit nothing."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from typing import NamedTuple

from underlay.config.cabling import usrp_radios, wiring_faults
from underlay.config.testbed import Testbed
from underlay.nodes.clocks import SAME_EDGE_NS, Offsets, measure_offsets
from underlay.nodes.fleet import Fleet, NodeError
from underlay_proto.agent.v1.agent_pb2 import DescribeRequest, DescribeResponse, ReadClockRequest
from underlay_proto.clock import NS_PER_S
from underlay_proto.limits import PROTOCOL_VERSION

LARGEST_HOST_OFFSET_NS = 100_000_000
_PROVISION = "run `underlay provision`"


class Check(NamedTuple):
    node: str
    """Empty for the testbed as a whole."""
    subject: str
    ok: bool
    detail: str
    remedy: str = ""


def examine(testbed: Testbed) -> list[Check]:
    """One node's fault hides no other's."""
    checks = [_failure("", "cabling", fault) for fault in wiring_faults(testbed, usrp_radios(testbed))]
    with Fleet(testbed) as fleet:
        with ThreadPoolExecutor(64) as threads:
            answers = list(threads.map(lambda name: _describe(fleet, name), fleet.names))
        edges: dict[str, tuple[int, int]] = {}
        for name, answer in zip(fleet.names, answers, strict=True):
            if isinstance(answer, NodeError):
                checks.append(_failure(name, "agent", answer.cause))
                continue
            found = [*_agent_checks(name, answer), *_radio_checks(testbed, name, answer)]
            checks += found
            if answer.HasField("radio"):
                # During a run the clocks are being set, and what they latch says nothing.
                is_calm = all(check.ok for check in found) and not answer.HasField("lease")
                checks.append(_clock_check(fleet, name, edges if is_calm else {}))
    return checks + list(_pps_checks(testbed, edges))


def _check(node: str, subject: str, ok: bool, detail: str, remedy: str) -> Check:
    return Check(node, subject, ok, detail, "" if ok else remedy)


def _failure(node: str, subject: str, message: str) -> Check:
    """From a message of the form "cause; remedy"."""
    cause, _, remedy = message.partition("; ")
    return Check(node, subject, False, cause, remedy or "read the agent's log on its host")


def _describe(fleet: Fleet, name: str) -> DescribeResponse | NodeError:
    try:
        return fleet.call("Describe", {name: DescribeRequest()}, fleet.testbed.opening_s)[name]
    except NodeError as error:
        return error


def _agent_checks(name: str, answer: DescribeResponse) -> Iterator[Check]:
    state = f"in use by {answer.lease.holder}" if answer.HasField("lease") else "free"
    yield _check(
        name,
        "agent",
        answer.name == name,
        f"{answer.name} answers, and is {state}",
        "correct the node's port",
    )
    ours, theirs = (version("underlay"), PROTOCOL_VERSION), (answer.software_version, answer.protocol_version)
    detail = "{} with protocol {}".format(*theirs)
    if ours != theirs:
        detail += ", but the controller has {} with protocol {}".format(*ours)
    yield _check(name, "version", ours == theirs, detail, _PROVISION)


def _radio_checks(testbed: Testbed, name: str, answer: DescribeResponse) -> Iterator[Check]:
    if not answer.HasField("radio"):
        yield _failure(name, "radio", answer.radio_fault)
        return
    radio, listed = answer.radio, testbed.agent_settings(name).radio
    detail = f"{radio.kind} with {radio.antennas} antenna{'s' * (radio.antennas != 1)}, {radio.driver}"
    yield _check(
        name,
        "radio",
        (radio.kind, radio.antennas) == (listed.kind, listed.antennas),
        detail + (" (emulated)" if radio.emulated else ""),
        f"the file says {listed.kind} with {listed.antennas}; correct it, or {_PROVISION}",
    )
    if testbed.air and not radio.emulated:
        yield Check(name, "radio", False, "it is real, but the file has an emulated air", "remove `air`")
    for finding in radio.findings:
        yield Check(name, finding.subject, finding.ok, finding.detail, finding.remedy)


def _clock_check(fleet: Fleet, name: str, edges: dict[str, tuple[int, int]]) -> Check:
    """Also notes in `edges` when a USRP's last PPS came, by the controller's clock, and how surely."""
    try:
        offsets: Offsets = measure_offsets(fleet, name)
        last_pps_ns = fleet.call("ReadClock", {name: ReadClockRequest()})[name].last_pps_ns
    except NodeError as error:
        return _failure(name, "clock", error.cause)
    if name in usrp_radios(fleet.testbed):
        edges[name] = last_pps_ns - offsets.radio.middle_ns, offsets.radio.doubt_ns
    host = offsets.host
    return _check(
        name,
        "clock offset",
        abs(host.middle_ns) - host.doubt_ns <= LARGEST_HOST_OFFSET_NS,
        f"its host is {host.middle_ns / 1e6:+.2f} ± {host.doubt_ns / 1e6:.2f} ms from this machine",
        f"let both follow one NTP server: set provisioning.time_servers, and {_PROVISION}",
    )


def _pps_checks(testbed: Testbed, edges: dict[str, tuple[int, int]]) -> Iterator[Check]:
    if testbed.timing != "pps" or len(edges) < 2:
        return
    period_ns = NS_PER_S / testbed.slowdown
    (first, (first_ns, first_doubt_ns)), *others = edges.items()
    for name, (edge_ns, doubt_ns) in others:
        apart_ns = (edge_ns - first_ns + period_ns / 2) % period_ns - period_ns / 2
        doubt_ns += first_doubt_ns
        yield _check(
            name,
            "shared PPS",
            abs(apart_ns) <= doubt_ns + 10 * SAME_EDGE_NS,
            f"its edge is {apart_ns / 1e6:+.2f} ± {doubt_ns / 1e6:.2f} ms from that of {first}",
            "feed all nodes from one PPS source, or set `timing: host`",
        )
