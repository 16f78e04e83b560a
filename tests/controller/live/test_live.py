import json
import socket
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.controller.sharing.report.folders import made_up
from underlay.errors import InputError
from underlay.live import watched
from underlay.live.board import MOST_BINS, MOST_CHARTS, MOST_SAMPLES, Board
from underlay.live.server import MOST_CONNECTIONS
from underlay.live.state import LiveState
from underlay.results.folder import ResultsFolder
from underlay.running.run import Observer


class Listener(Observer):
    def say(self, text):
        self.url = text.rpartition(" ")[2]


@contextmanager
def page():
    listener = Listener()
    with watched(listener, 0) as observer:
        yield observer, urlsplit(listener.url).port


def ask(port, path="/state", method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def charts_of(board):
    return {chart["title"]: dict(chart["traces"]) for chart in board["charts"]}


def test_it_listens_on_loopback_answers_only_to_its_own_name_and_changes_nothing():
    with page() as (_, port):
        own = [each.laddr for each in psutil.Process().net_connections() if each.laddr.port == port]
        assert [address.ip for address in own] == ["127.0.0.1"]
        assert ask(port, "/")[0] == ask(port, "/page.js", Host="localhost:9")[0] == 200
        assert ask(port, Host="other.invalid")[0] == 403
        assert ask(port, method="POST")[0] == 501
        assert ask(port, "/../server.py")[0] == 404


def test_a_port_that_is_taken_is_named_and_no_port_is_no_page():
    with (
        page() as (_, port),
        pytest.raises(InputError, match=f"--live-port {port}: .*in use"),
        watched(Listener(), port),
    ):
        pass
    with watched(listener := Listener(), None) as observer:
        assert observer is listener


def test_connections_beyond_the_limit_are_closed():
    with page() as (_, port), ExitStack() as stack:
        for _ in range(MOST_CONNECTIONS + 1):
            last = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=4))
        assert last.recv(1) == b""


def test_finished_points_bring_progress_figures_and_signals(tmp_path):
    made_up(tmp_path, {"locations": "1-2"}, lambda point: {"primary_inr_db": point.index}, failed=[1])
    lines = (tmp_path / "points.jsonl").read_text().splitlines()
    with page() as (observer, port), ResultsFolder.reopen(tmp_path) as folder:
        observer.started(folder, 0)
        for line in lines[:3]:
            observer.measured(type(folder.entries[0]).model_validate_json(line))
        run = json.loads(ask(port)[1])
    assert (run["done"], run["points"], run["failed"], run["emulated"]) == (3, 4, 1, True)
    assert charts_of(run["finished"])["Primary INR"] == {"": [[1, 0], [3, 2]], "limit": [[1, 0], [3, 0]]}
    assert len(run["finished"]["spectrum_db"]["signal"]) == 256
    assert "FAILED: su1: no answer" in run["lines"][1]


def test_directions_share_a_chart_and_what_was_not_measured_is_a_gap():
    board = Board(True)
    board.add(1, {"forward_evm_db": -20, "backward_evm_db": None, "status": "silent"})
    board.add(2, {"forward_evm_db": None, "backward_evm_db": -18})
    assert charts_of(board.as_json()) == {"EVM": {"forward": [(1, -20), (2, None)], "backward": [(2, -18)]}}
    assert board.as_json()["charts"][0]["now"] == "– / −18.0"


def test_of_points_that_run_at_once_one_is_followed():
    state = LiveState()
    for air_s in (1, 2):
        for point in (4, 5):
            state.add_published({"point": point, "air_s": air_s, "count": point})
    assert charts_of(json.loads(state.as_json())["current"]) == {"Count": {"": [[1, 4], [2, 4]]}}


def test_memory_is_bounded_and_a_long_spectrum_keeps_its_spur():
    board = Board(True)
    for step in range(2 * MOST_SAMPLES):
        board.add(step, {"count": step, f"new{step}": 1})
    board.add(0, {"spectrum_db": [-90] * 5001 + [-20] + [-90] * 5000})
    shown = board.as_json()
    assert (len(shown["charts"]), len(charts_of(shown)["Count"][""])) == (MOST_CHARTS, MOST_SAMPLES)
    assert (len(shown["spectrum_db"][""]), max(shown["spectrum_db"][""])) == (MOST_BINS, -20)


KEYS = st.sampled_from(
    [
        "point",
        "air_s",
        "duration_s",
        "spectrum_db",
        "constellation",
        "sample_rate_hz",
        "a_limit_db",
        "forward_",
        "",
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=5,
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.dictionaries(KEYS, VALUES, max_size=4), max_size=3))
def test_whatever_is_published_gives_json_that_a_browser_reads(published):
    state = LiveState()
    for figures in published:
        state.add_published(figures)
    assert json.loads(state.as_json(), parse_constant=pytest.fail)["done"] == 0
