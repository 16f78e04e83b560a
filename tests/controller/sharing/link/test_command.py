"""`underlay link`, as a user runs it."""

import os
import random
import signal
import subprocess
from contextlib import ExitStack

import pytest
from typer.testing import CliRunner

from tests.commands import Command, eventually, journal, record, table, udp_ends, udp_socket, wait_for
from underlay.cli import app
from underlay.errors import InputError
from underlay.sharing.link.scoreboard import Scoreboard

FLOOD = 20_000


def test_datagrams_cross_both_ways_and_a_flood_is_dropped_and_counted(tmp_path):
    with ExitStack() as stack:
        near, far, entrance, ports = udp_ends(stack)
        arguments = ("link", "live-link", "--locations", "2", "--udp", ports, "--out", tmp_path)
        link = stack.enter_context(Command(*arguments, stdin=subprocess.PIPE))
        wait_for(link, "The link is up")

        sent = [random.Random(size).randbytes(size) for size in (1, 0, 1472, 30_000, 7)]
        for datagram in sent:
            near.sendto(datagram, entrance)
        arrived = [far.recvfrom(2**16) for _ in sent]
        assert [datagram for datagram, _ in arrived] == sent
        far.sendto(b"reply", arrived[0][1])
        assert near.recv(100) == b"reply"

        print("move su9\nmove", file=link.stdin, flush=True)
        wait_for(link, "There is no such antenna")
        wait_for(link, "Moved antenna 1 of su1 by 10 cm")
        # The move silences su1 for a turn. That is over before the link is stopped.
        moved_s = float(wait_for(link, r"([\d.]+) s ")[1])
        while float(wait_for(link, r"([\d.]+) s ")[1]) < moved_s + 0.24:
            pass
        for _ in range(FLOOD):
            near.sendto(bytes(1400), entrance)
        wait_for(link, r" 1\d{4} dropped.* times slower than the clock")
        link.send_signal(signal.SIGINT)
        link.finish()

    assert "Packets dropped" in link.out
    assert "Was the primary harmed?" in link.out
    assert "INR over time" in (tmp_path / "report.html").read_text()
    assert record(tmp_path)["ended"] == "done"
    (row,) = table(tmp_path)
    assert (row["status"], row["remarks"]) == ("ok", "")
    # The rest were still queued, in at most 3 MiB.
    assert (
        FLOOD - 3 * 2**20 // 1400 <= int(row["packets_dropped"]) <= FLOOD + 6 - int(row["packets_delivered"])
    )


def test_a_measurement_that_is_cut_short_is_kept_but_not_counted_as_done(tmp_path):
    with Command(
        "run", "live-link", "--in-process", "--set", "measure.duration_s=60", "--out", tmp_path
    ) as run:
        eventually(lambda: journal(tmp_path))
        run.terminate()
        run.finish(128 + signal.SIGTERM)
    (row,) = table(tmp_path)
    assert (row["status"], row["note"]) == (
        "failed",
        f"stopped after {float(row['air_s']):g} of 60 s of air time",
    )


def test_ctrl_c_in_a_pause_to_calibrate_keeps_all_that_came_before(tmp_path, monkeypatch):
    close_stretch, rows = Scoreboard.close_stretch, []

    def interrupting(board):
        if board.has_started and not rows:
            rows.append(board.row())
            os.kill(os.getpid(), signal.SIGINT)
        close_stretch(board)

    monkeypatch.setattr(Scoreboard, "close_stretch", interrupting)
    peer = ("--set", "secondary.calibration=peer", "--set", "secondary.calibration_interval_s=0.2")
    CliRunner().invoke(app, ["link", "live-link", *peer, "--out", str(tmp_path)], catch_exceptions=False)
    (row,) = table(tmp_path)
    assert row["status"] == "ok"
    assert int(row["packets_delivered"]) >= rows[0]["packets_delivered"] > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("live-link --udp 5000", "give two ports"),
        ("live-link --udp 5000:70000", "give two ports"),
        ("live-link --udp 5000:5000", "go round for ever"),
        ("live-link --tun a:a", "two different names"),
        ("live-link --tun a:b --udp 1:2", "not both"),
        ("live-link --duration nan", "--duration: give 0.08 to"),
        ("paper-1x2", "its procedure is sharing"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        CliRunner().invoke(app, ["link", *arguments.split()], catch_exceptions=False)


def test_a_port_that_is_taken_is_named():
    with ExitStack() as stack:
        port = udp_socket(stack).getsockname()[1]
        with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1:{port}"):
            CliRunner().invoke(app, ["link", "live-link", "--udp", f"{port}:9"], catch_exceptions=False)
