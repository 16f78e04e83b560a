"""A pytest plug-in that repeats a failed real-time test once, if a stall of the machine explains the failure.

`@pytest.mark.real_time(margin_s=0.3)` gives a test's tightest deadline. Only a stall that long, measured
while the test ran, earns a repeat. Any other failure stands, since it may be a race in the product.
"""

import pytest
from _pytest.runner import runtestprotocol

from tests.stall_watch import StallWatch

DEFAULT_MARGIN_S = 0.1
WATCH = pytest.StashKey[StallWatch]()


def _watch_of(config):
    if WATCH not in config.stash:
        config.stash[WATCH] = StallWatch()
        config.add_cleanup(config.stash[WATCH].close)
    return config.stash[WATCH]


def _try(item, nextitem):
    """Returns the test's reports, and the longest stall while it ran."""
    watch = _watch_of(item.config)
    watch.longest_s()
    reports = runtestprotocol(item, log=False, nextitem=nextitem)
    return reports, watch.longest_s()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item, nextitem):
    if not (marker := item.get_closest_marker("real_time")):
        return None
    margin_s = marker.kwargs.get("margin_s", DEFAULT_MARGIN_S)
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    reports, stall_s = _try(item, nextitem)
    repeat = None
    if (failure := next((each for each in reports if each.failed), None)) and stall_s >= margin_s:
        cause = getattr(getattr(failure.longrepr, "reprcrash", None), "message", str(failure.longrepr))
        repeat = (
            f"{item.nodeid} was repeated: the machine stalled for {stall_s:.2f} s, against a margin of "
            f"{margin_s:g} s. It had failed with: {cause.splitlines()[0]}"
        )
        # Shared fixtures may hold what the failure left behind.
        item.session._setupstate.teardown_exact(None)
        reports, second_s = _try(item, nextitem)
        stall_s = max(stall_s, second_s)
    for report in reports:
        if report.failed:
            report.sections.append(
                ("stalls", f"The longest was {stall_s:.3f} s; the margin is {margin_s:g} s.")
            )
        if report.when == "teardown":
            # Attributes of a report reach the main process from xdist's workers.
            report.stall_s, report.repeat = stall_s, repeat
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True


def pytest_terminal_summary(terminalreporter):
    reports = [each for kind in terminalreporter.stats.values() for each in kind if hasattr(each, "stall_s")]
    if reports:
        repeats = [each.repeat for each in reports if each.repeat]
        terminalreporter.section("real time")
        for line in repeats:
            terminalreporter.line(line, yellow=True)
        longest_s = max(each.stall_s for each in reports)
        terminalreporter.line(f"Repeated {len(repeats)} of {len(reports)}. Longest stall: {longest_s:.3f} s.")
