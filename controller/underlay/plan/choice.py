"""Which planner a point needs. That depends on what plays its primary."""

from collections.abc import Iterable

from underlay.config.experiment import Experiment
from underlay.config.testbed import Testbed
from underlay.plan.adapters import AdapterPlanner
from underlay.plan.levels import full_scales_dbm
from underlay.plan.planner import Planner
from underlay.plan.random_traffic import TrafficPlanner
from underlay_proto.agent_settings import WifiSettings
from underlay_proto.clock import on_grid, to_ns


def adapters(testbed: Testbed | None, names: Iterable[str]) -> dict[str, WifiSettings]:
    """Those of the named nodes that are commercial Wi-Fi."""
    radios = {name: testbed.nodes[name].radio for name in names} if testbed else {}
    return {name: radio for name, radio in radios.items() if isinstance(radio, WifiSettings)}


def planner_for(
    settings: Experiment, location: int, testbed: Testbed | None, nodes: dict[str, str]
) -> Planner:
    """`nodes` gives the node that plays each role."""
    full_scales = full_scales_dbm(testbed, nodes)
    if margins_s := [adapter.margin_s for adapter in adapters(testbed, nodes.values()).values()]:
        return AdapterPlanner(settings, location, full_scales, margin_ns=on_grid(to_ns(max(margins_s))))
    return (TrafficPlanner if settings.primary.traffic else Planner)(settings, location, full_scales)
