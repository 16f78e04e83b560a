from itertools import pairwise

import pytest

from tests.measuring import measure, rows
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.plan.describe import describe, dry_run
from underlay_agent.secondary.transmitter import Transmitter
from underlay_phy.sensing import Sensor

QUICK = {
    "primary.traffic.burst_s": 0.008,
    "primary.traffic.burst_spread": 0.1,
    "primary.traffic.gap_s": 0.002,
    "secondary.antennas": 2,
    "secondary.knows_schedule": False,
    "secondary.turnaround_s": 0.01,
    "measure.learning_s": 0.07,
    "measure.episode_s": 0.04,
}


def quick(**changes):
    (row,) = rows("sensing", **QUICK | {key.replace("__", "."): value for key, value in changes.items()})
    return row


def assert_unharmed(row):
    assert row.primary_pdr >= row.primary_pdr_alone - 0.01 > 0.98
    assert row.primary_throughput_mbps >= 0.95 * row.primary_throughput_alone_mbps
    assert row.primary_acks > 0 == row.primary_acks_lost == row.primary_deferred_s


def test_with_antennas_to_spare_sensing_comes_near_a_secondary_that_knows_the_schedule():
    blind, told = rows("sensing", secondary__antennas=3, measure__learning_s=0.25, measure__episode_s=0.16)
    assert (blind.access, told.access) == ("sensing", "informed")
    assert 0.8 * told.goodput_mbps <= blind.goodput_mbps <= 1.05 * told.goodput_mbps
    assert told.goodput_mbps > 1.5
    assert_unharmed(blind)


def test_the_informed_baseline_with_two_antennas_spares_the_answers():
    row = quick(secondary__knows_schedule=True)
    assert row.goodput_mbps > 1.2
    assert_unharmed(row)


def test_a_sender_that_senses_can_choose_its_power_blindly():
    row = quick(secondary__power_control="blind")
    assert row.frames > 0
    assert row.power_dbm < 15
    assert row.primary_inr_db <= row.predicted_inr_db <= 0
    assert_unharmed(row)


def test_it_acts_on_old_samples_alone_and_only_inside_the_bursts(monkeypatch):
    heard_until_ns, ages_ns = [0], []
    hear, send = Sensor.hear, Transmitter.send

    def hearing(self, start_ns, samples):
        heard_until_ns.append(start_ns + 200 * samples.shape[1])
        hear(self, start_ns, samples)

    def sending(self, burst, start_ns, level_dbfs):
        if len(heard_until_ns) > 1:  # The leak rounds, which are scheduled, come before any sensing.
            ages_ns.append(start_ns - heard_until_ns[-1])
        return send(self, burst, start_ns, level_dbfs)

    monkeypatch.setattr(Sensor, "hear", hearing)
    monkeypatch.setattr(Transmitter, "send", sending)
    (entry,) = measure("sensing", **QUICK | {"secondary.reaction_s": 0.002})
    assert min(ages_ns) >= 2_000_000
    bursts = [step for step in entry.detail.timeline if step.action == "send primary"]
    runs = [step for step in entry.detail.timeline if step.action == "send frames"]
    assert len(runs) >= 3
    for run in runs:
        assert any(
            burst.offset_s + 0.002
            < run.offset_s
            < burst.offset_s + burst.duration_s + 0.0006 - run.duration_s
            for burst in bursts
        )
    assert_unharmed(entry.rows[0])
    assert measure("sensing", **QUICK | {"secondary.reaction_s": 0.002})[0].rows == entry.rows


def test_a_secondary_without_a_null_shows_in_the_primarys_throughput():
    row = quick(
        secondary__antennas=3,
        secondary__precoder="uniform",
        secondary__guard=False,
        secondary__power_control=False,
    )
    assert row.primary_deferred_s > 0.005
    assert row.primary_throughput_mbps < 0.5 * row.primary_throughput_alone_mbps


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"secondary__reaction_s": 0.008}, "after the reaction time"),
        ({"secondary__max_null_age_s": 0.01}, "older than"),
        ({"secondary__turnaround_s": 0.2}, "no null"),
        ({"emulator__doppler_hz": 2, "secondary__turnaround_s": 0.04}, "no null"),
        ({"primary__traffic__forward_share": 1, "primary__traffic__answered_share": 0}, "no null"),
        ({"secondary__precoder": "uniform"}, "dB deep"),
    ],
)
def test_it_stays_silent_when_it_cannot_be_sure(changes, cause):
    row = quick(secondary__power_control=False, measure__episode_s=0.015, **changes)
    assert (row.frames, row.goodput_mbps) == (0, 0)
    assert cause in row.note


def shared_round(**overrides):
    return next(
        each for each in dry_run(load_job("sensing", overrides=QUICK | overrides)) if each.name == "shared"
    )


def orders(**overrides):
    return [each.step for each in shared_round(**overrides).steps]


def test_the_secondarys_orders_say_nothing_of_the_primarys_traffic():
    other = {
        "primary.traffic.burst_s": 0.03,
        "primary.traffic.forward_share": 0.9,
        "primary.traffic.gap_s": 0,
    }
    assert shared_round()._traffic.order != shared_round(**other)._traffic.order
    blind = {"secondary.power_control": "blind"}
    assert orders(**blind) == orders(**blind | other | {"primary.power_dbm": 3})
    informed = {"secondary.knows_schedule": True}
    assert orders(**informed) != orders(**informed | other)


@pytest.mark.parametrize("antennas", [2, 3])
def test_the_informed_baseline_sends_each_payload_once(antennas):
    steps = orders(**{"secondary.knows_schedule": True, "secondary.antennas": antennas})
    trains = [step.send_frames.traffic for step in steps if step.HasField("send_frames")]
    assert len(trains) > 2
    assert all(
        later.first_frame == earlier.first_frame + earlier.frames for earlier, later in pairwise(trains)
    )


def test_check_describes_the_random_traffic():
    text = "\n".join(describe(load_job("sensing")))
    assert "leak, both stations" in text
    assert "the last 300 ms are scored" in text


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("primary.waveform", "lte"),
        ("primary.nodes", 1),
        ("primary.width_hz", "10 MHz"),
        ("secondary.links", 2),
        ("secondary.both_directions", True),
        ("secondary.precoder", "explicit"),
        ("primary.traffic.burst_s", 5),
    ],
)
def test_what_sensing_cannot_do_is_refused_by_its_key(key, value):
    with pytest.raises(InputError, match=key):
        load_job("sensing", overrides={key: value})
