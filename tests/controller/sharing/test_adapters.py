import pytest

from underlay.config.files import load_testbed
from underlay.config.job import load_job
from underlay.config.rehearsal import rehearsal_of
from underlay.config.testbed import Testbed as Lab
from underlay.errors import InputError
from underlay.plan.describe import dry_run
from underlay.shipped import shipped_folder

LAB = shipped_folder("configs") / "testbeds" / "lab-wifi.yaml"
FITTING = {"secondary.power_control": False, "measure.burst_s": 0.2}


@pytest.mark.parametrize("both_directions", [False, True])
def test_adapters_only_send_and_count_packets_and_all_of_those_are_shared(both_directions):
    job = load_job("paper-wifi", LAB, FITTING | {"secondary.both_directions": both_directions})
    rounds = [each for each in dry_run(job) if not isinstance(each, str)]
    actions = {step.action for each in rounds for step in each.steps if step.role in ("pu1", "pu2")}
    assert actions == {"send packets", "count packets"}
    shared = next(each for each in rounds if each.name == "shared")
    steps = {(each.role, each.step.label): each.step for each in shared.steps}
    packets, frames = steps["pu1", "primary"], steps["su1", "frames"]
    assert packets.offset_ns - frames.offset_ns == (frames.duration_ns - packets.duration_ns) / 2 == 10**7


def test_blind_power_control_needs_no_leak_round():
    plan = dry_run(load_job("paper-wifi", LAB, FITTING | {"secondary.power_control": "blind"}))
    rounds = [each for each in plan if not isinstance(each, str)]
    assert {each.name for each in rounds} == {"calibrate", "shared", "primary alone", "secondary alone"}
    bursts = [
        step
        for each in rounds
        if each.name == "shared"
        for step in each.steps
        if step.action == "send frames"
    ]
    assert len(bursts) == 8
    assert all(each.step.send_frames.HasField("leak_budget") for each in bursts)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("secondary.power_control", True, "cannot measure the leak"),
        ("primary.waveform", "lte", "choose wifi"),
        ("secondary.precoder", "implicit", "no part in soundings"),
        ("primary.nodes", 1, "only to each other"),
        ("primary.width_hz", 10e6, "set on their hosts"),
        ("measure.burst_s", 0.02, "0.04 s or more"),
    ],
)
def test_what_an_adapter_cannot_do_is_refused(key, value, cause):
    with pytest.raises(InputError, match=f"{key}: .*{cause}"):
        load_job("paper-wifi", LAB, FITTING | {key: value})


def test_random_traffic_is_refused_on_real_radios():
    with pytest.raises(InputError, match="only the emulator"):
        load_job("sensing", LAB, FITTING | {"secondary.antennas": 2})


def test_a_rehearsal_uses_no_real_adapter():
    rehearsal = Lab.model_validate(rehearsal_of(load_testbed(LAB)))
    assert [node.radio.kind for node in rehearsal.nodes.values()] == ["emulated", "emulated", "usrp", "usrp"]
