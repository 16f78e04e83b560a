"""The air tied to the wall clock. Lead times are generous, for a loaded machine."""

import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from tests.commands import eventually
from tests.emulator.bench import NODES, error_db, hear, noise, only, power_db, rx, tone, tx
from tests.emulator.served import TUNING, served
from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.emulated import EmulatedRadio
from underlay_emulator.air import Air, StoppedError
from underlay_emulator.server import AirServer

MS = 10**6
SECOND = 10**9


def test_time_runs_slower_than_the_walls_by_the_slowdown():
    with Air(NODES, slowdown=10) as air:
        outer_ns, first_ns, inner_ns = time.monotonic_ns(), air.now_ns(), time.monotonic_ns()
        time.sleep(0.05)
        inner_ns, last_ns = time.monotonic_ns() - inner_ns, air.now_ns()
        assert inner_ns - 20 <= 10 * (last_ns - first_ns) <= time.monotonic_ns() - outer_ns + 20


def test_streams_in_pieces_match_virtual_time():
    settings, samples = (
        only("unequal_chains", "carrier_offset", "sample_clock_offset", "noise"),
        noise(1, 20_000),
    )
    with Air(NODES, slowdown=20) as air:
        air.set_scene(settings, 1, 0)
        start_ns = air.now_ns() + 40 * MS
        captures = [air.receive("su2", [1], start_ns + n * MS, 5000, rx()) for n in range(4)]
        for n, piece in enumerate(np.split(samples, 4, axis=1)):
            sent = air.transmit("su1", [0], start_ns + n * MS, piece, tx())
        sent.result(30)
        assert air.now_ns() >= start_ns + 4 * MS
        paced = np.concatenate([capture.result(30) for capture in captures], axis=1)
    with Air(NODES) as air:
        air.set_scene(settings, 1, 0)
        assert error_db(paced, hear(air, "su1", "su2", samples, at=[1], start_ns=start_ns)) < -90


def test_late_commands_are_transient_faults_and_send_nothing():
    with served(NODES, slowdown=1) as lab:
        assert not lab.su1.describe().virtual_time
        now_ns = lab.su1.now_ns()
        for future in (lab.su1.transmit(now_ns, noise(1, 100), [0]), lab.su1.receive(now_ns, 100, [1])):
            with pytest.raises(TransientRadioError, match="after its start"):
                future.result(30)
        assert lab.control.bursts() == []


def test_a_stop_cuts_a_burst_at_once_and_drops_the_next():
    with served(NODES, slowdown=20) as lab:
        lab.control.set_scene(only(), 1, 0)
        for radio in (lab.su1, lab.su2):
            radio.configure(replace(TUNING, sample_rate_hz=1e5))
        samples = tone(0.1, 100_000, 0.01)
        samples[:, 90_000:] *= 50
        start_ns = lab.su1.now_ns() + 40 * MS
        sent = [lab.su1.transmit(start_ns + n * 2 * SECOND, samples, [0]) for n in range(2)]
        eventually(lambda: lab.su1.now_ns() > start_ns + 2 * MS)
        asked_ns = lab.su1.now_ns()
        lab.su1.stop()
        stopped_ns = lab.su1.now_ns()
        assert all(isinstance(future.exception(30), RadioError) for future in sent)
        heard = lab.server.air.receive("su2", [0], start_ns, (stopped_ns - start_ns) // 10_000 + 200, rx(1e5))
        assert power_db(heard.result(30)[:, -100:]) < power_db(heard.result()[:, :100]) - 80
        (burst,) = lab.control.bursts()
        assert burst.start_ns == start_ns
        assert asked_ns - 10_000 <= burst.end_ns <= stopped_ns
        assert burst.power_dbm == pytest.approx(27 - 40, abs=0.05)


def test_a_stop_may_name_one_antenna_and_one_direction():
    with Air(NODES, slowdown=1) as air:
        sent = [air.transmit("su1", [n], 100 * SECOND, noise(1, 10), tx()) for n in (0, 1)]
        heard = air.receive("su1", [0], 200 * SECOND, 10, rx())
        air.stop("su1", [0], receive=False)
        assert [future.done() for future in (*sent, heard)] == [True, False, False]
    assert isinstance(heard.exception(0), StoppedError)


DOOMED_CLIENT = """
import sys, numpy as np
from underlay_agent.radios.base import Tuning
from underlay_agent.radios.emulated import EmulatedRadio
radio = EmulatedRadio(sys.argv[1], "su1")
radio.configure(Tuning(2.48e9, 1e5, 25, 15))
samples = np.full((1, 500_000), 0.1, np.complex64)
radio.transmit(radio.now_ns() + 300_000_000, samples, [0]).exception()
"""


def test_a_killed_clients_burst_ends_and_its_radio_is_free():
    with AirServer(NODES, slowdown=4) as server:
        client = subprocess.Popen([sys.executable, "-c", DOOMED_CLIENT, server.address])
        try:
            eventually(server.air.bursts)
        finally:
            client.kill()
            client.wait()
        heir = EmulatedRadio(server.address, "su1")
        free_ns = heir.now_ns()
        eventually(lambda: heir.now_ns() > free_ns + MS)
        heir.close()
        (burst,) = server.air.bursts()
        assert burst.end_ns <= free_ns < burst.start_ns + 5 * SECOND


def test_a_clock_is_set_at_the_next_pps_edge_which_comes_each_wall_second():
    period_ns = SECOND // 50
    with served(NODES, slowdown=50) as lab:
        lab.su2.set_clock(-77 * SECOND, at_next_pps=False)
        before_ns = lab.pu1.last_pps_ns()
        lab.su2.set_clock(1000 * SECOND, at_next_pps=True)
        after_ns = lab.pu1.last_pps_ns()
        eventually(lambda: lab.su2.now_ns() > 0)
        assert lab.pu1.last_pps_ns() > before_ns
        assert lab.su2.last_pps_ns() % period_ns == 0
        start_ns = lab.su2.now_ns() + 15 * MS
        lab.su2.transmit(start_ns, noise(1, 10), [0]).result(30)
        set_at_ns = lab.control.bursts()[0].start_ns - (start_ns - 1000 * SECOND)
        assert set_at_ns in range(before_ns + period_ns, after_ns + period_ns + 1, period_ns)
