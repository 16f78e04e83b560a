"""What a user's own procedure gets, and what it is refused, through real agents and the emulated air."""

import numpy as np
import pytest

import underlay
from tests.commands import record, table
from tests.procedures import FIRST_LINE, measured, write_procedure
from underlay.config.job import load_job
from underlay.plan.describe import describe

CLOSE_AND_IDEAL = "emulator: {profile: ideal, positions_m: {tx: [2, 3], rx: [3, 3]}}"


def row_of(experiment, **overrides):
    ((outcome, _),) = measured(experiment, **overrides)
    (row,) = outcome.entry.rows
    assert row["note"] == ""
    return row


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("1 / 0", f"raised ZeroDivisionError: division by zero (mine.py, line {FIRST_LINE + 2})"),
        ("raise SystemExit", "raised SystemExit"),
        (
            "while True: time.sleep(0.01)",
            f"did not return within 1 s (it was at mine.py, line {FIRST_LINE + 2}",
        ),
        ("r.transmit('tx', TONE, at_s=1e-4)", "the steps overlap, since antenna 0 is busy with `transmit`"),
        ("r.capture('tx', 0, 1e-3, antennas=[0])", "the steps overlap"),
        ("r.capture('rz', 0, 1e-3)", "rz cannot capture at 0 ms: there is no such role"),
        ("r.transmit('rx', TONE * np.nan)", "the samples hold NaN or infinity"),
        ("r.transmit('rx', TONE, power_dbm=np.nan)", "power_dbm must be a finite number"),
        ("r.transmit('rx', TONE, at_s=np.nan)", "a step needs a start of 0 or later"),
        ("r.transmit('rx', TONE, power_dbm=60)", "more than the radio can send"),
        ("r.transmit('rx', 1000 * TONE)", "more than the radio can send"),
        ("r.transmit('rx', np.ones((2, 100)))", "it asks for the antennas [0, 1], but the node has [0]"),
        ("r.transmit('rx', np.ones(5_100_000))", "a burst may last at most 1 s"),
        ("r.capture('rx', 0, 100)", "samples in a round"),
        ("r.capture('rx', 0, 1e-3).samples", "yield its round first"),
        ("r.run_step('rx', 'absent', 0, 1e-3)", "no step named 'absent'"),
        ("yield 5", "yielded a int"),
    ],
)
def test_a_faulty_round_is_explained_and_nothing_of_it_is_sent(tmp_path, fault, words):
    body = f"r.transmit('tx', TONE)\nif point.options.level:\n    {fault}\nyield r\nreturn {{'fine': 1}}"
    experiment = write_procedure(tmp_path, body, settings="sweep: {options.level: [1, 0]}")
    limit_s = 1 if "sleep" in fault else 30
    (faulty, sent), (sound, sent_next) = measured(experiment, **{"measure.time_limit_s": limit_s})
    assert words in faulty.entry.rows[0]["note"]
    assert (faulty.entry.status, faulty.entry.can_retry, sent) == ("failed", False, [])
    assert (sound.entry.rows[0]["fine"], len(sent_next)) == (1, 1)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("while True:\n    r = Round(5e6); r.capture('rx', 0, 1e-4); yield r", "did not end within 5 rounds"),
        ("return {'x': 1j}", "give its magnitude and its phase apart"),
        ("return 7", "a row must be a dictionary"),
        ("return {'status': 1}", "fills in the column status itself"),
    ],
)
def test_a_procedure_that_never_ends_or_returns_no_row_fails_its_point(tmp_path, body, words):
    ((outcome, _),) = measured(write_procedure(tmp_path, body), **{"measure.max_rounds": 5})
    assert words in outcome.entry.rows[0]["note"]


@pytest.mark.parametrize(
    ("rest", "settings", "words"),
    [
        ("def broken(:", "", "mine.py:Mine did not load: SyntaxError"),
        ("Mine.roles = lambda *_: {'tx': 0}", "", "tx needs 1 to 8 antennas"),
        ("Mine.roles = lambda *_: ['tx']", "", "must give the antennas of 1 to 64 roles"),
        ("del Mine.measure", "", "lacks measure"),
        ("", "options: {levle: 1}", "line 2: options.levle: unknown key; did you mean level?"),
        ("", "sweep: {options.level: [1, x]}", "line 2: options.level: must be a valid integer"),
        ("", "emulator: {positions_m: {ty: [1, 1]}}", "ty"),
        ("Mine.check = lambda *_: iter([('options.level', 'too low')])", "", "options.level: too low"),
    ],
)
def test_what_cannot_run_is_refused_before_anything_starts(tmp_path, rest, settings, words):
    with pytest.raises(underlay.InputError) as refusal:
        load_job(write_procedure(tmp_path, "yield r", rest, settings))
    assert words in str(refusal.value)


def test_samples_leave_at_the_power_asked_for_and_are_not_rescaled(tmp_path):
    body = """
        noise = np.exp(2j * np.pi * point.rng.random(5000))
        for slot, (scale, power_dbm) in enumerate([(1, 10), (1, 0), (0.1, 10)]):
            r.transmit("tx", scale * noise, at_s=slot * 2e-3, power_dbm=power_dbm)
        heard = [r.measure_power("rx", slot * 2e-3, 1e-3) for slot in range(3)]
        yield r
        return {f"p{slot}": each.power_dbfs - heard[0].power_dbfs for slot, each in enumerate(heard)}
    """
    row = row_of(write_procedure(tmp_path, body, settings=CLOSE_AND_IDEAL))
    assert (row["p1"], row["p2"]) == pytest.approx((-10, -20), abs=0.5)


def test_samples_larger_than_any_message_arrive_whole(tmp_path):
    body = """
        sent = np.exp(2j * np.pi * np.repeat(point.rng.random(7000), 100))
        r.transmit("rx", sent, power_dbm=10)
        heard = r.capture("tx", 0.139, 1e-3)
        yield r
        got, tail = heard.samples[0], sent[-5000:]
        return {"likeness": abs(np.vdot(got, tail)) / np.linalg.norm(got) / np.linalg.norm(tail)}
    """
    assert row_of(write_procedure(tmp_path, body, settings=CLOSE_AND_IDEAL))["likeness"] > 0.95


def test_any_procedure_can_calibrate_overhear_null_and_cancel(tmp_path):
    body = """
        def calibration():
            yield (c := Round(5e6)).calibrate("tx") and c
        yield Upkeep(calibration, every_s=10)
        noise = np.exp(2j * np.pi * point.rng.random(20_000))
        r.transmit("victim", noise, power_dbm=10)
        r.overhear("tx", 5e-4, 3e-3)
        precoder = "wideband" if point.options.level else "uniform"
        frames = r.send_frames("tx", 0.01, power_dbm=10, count=3, precoder=precoder)
        received = r.receive_frames("rx", frames)
        leak = r.measure_power("victim", 0.01, 3e-3)
        yield r
        return {"leak_dbfs": leak.power_dbfs, "delivered": received.delivered}
    """
    roles = 'Mine.roles = lambda *_: {"tx": 2, "rx": 2, "victim": 1}'
    found = measured(write_procedure(tmp_path, body, roles, "sweep: {options.level: [0, 1]}"))
    uniform, nulled = (outcome.entry.rows[0] for outcome, _ in found)
    assert nulled["leak_dbfs"] < uniform["leak_dbfs"] - 15
    assert nulled["delivered"] == 3


def protected_row(folder, keywords):
    body = f"""
        yield (c := Round(5e6)).calibrate("tx") and c
        r.transmit("victim", np.exp(2j * np.pi * point.rng.random(20_000)), power_dbm=15)
        r.overhear("tx", 5e-4, 3e-3)
        frames = r.send_frames("tx", 0.01, power_dbm=15, count=3, {keywords})
        leak, noise = r.measure_power("victim", 0.01, 3e-3), r.measure_power("victim", 0.02, 3e-3)
        yield r
        inr_db = 10 * np.log10(max(10 ** ((leak.power_dbfs - noise.power_dbfs) / 10) - 1, 1e-3))
        return dict(sent=frames.sent, why=frames.silent_because, backoff_db=frames.backoff_db, inr_db=inr_db)
    """
    rest = 'from underlay.procedures import Protection\nMine.roles = lambda *_: {"tx": 2, "victim": 1}'
    return row_of(write_procedure(folder, body, rest))


def test_any_procedure_can_ask_for_the_guard_which_is_off_by_default(tmp_path):
    assert protected_row(tmp_path, "precoder='uniform'")["inr_db"] > 15
    guarded = protected_row(tmp_path, "precoder='uniform', guard=True")
    assert (guarded["sent"], guarded["inr_db"] < -10) == (0, True)
    assert "The guard needs" in guarded["why"]
    assert protected_row(tmp_path, "guard=True")["sent"] == 3


@pytest.mark.parametrize("limit_db", [0, 10])
def test_any_procedure_can_ask_for_blind_power_control(tmp_path, limit_db):
    asked = f"precoder='uniform', power_control=True, protection=Protection(leak_limit_db={limit_db})"
    row = protected_row(tmp_path, asked)
    assert (row["sent"], row["backoff_db"] > 10) == (3, True)
    assert limit_db - 10 < row["inr_db"] <= limit_db


def test_an_order_to_send_states_the_error_of_a_calibration_against_the_peer(tmp_path):
    body = """
        pairs = [("tx", "rx"), ("rx", "tx")] * 4
        heard = [r.sound(*pair, r.duration_s, power_dbm=10) for pair in pairs]
        yield r
        def error():
            return r.send_frames("tx", 0.1, power_control=True).step.send_frames.leak_budget.calibration_error
        r.calibrate_with_peer("tx", heard[::2], heard[1::2])
        peer = error()
        r.calibrate("tx")
        return {"peer": peer, "internal": error()}
    """
    row = row_of(write_procedure(tmp_path, body))
    assert (0 < row["peer"] < 0.1, row["internal"]) == (True, 0)


@pytest.mark.parametrize(("progress", "starts"), [("None", [0]), ("{'done': 7}", [0, 7])])
def test_a_round_that_has_given_progress_is_never_repeated(tmp_path, progress, starts):
    body = f"""
        STARTS.append(point.progress.get("done", 0))
        r.run_step("rx", Faulty, 0, 0.01)
        r.while_running(lambda: point.checkpoint({{"so_far": 1}}, {progress}))
        yield r
        return {{"starts": str(STARTS), "runs": len(RUNS)}}
    """
    rest = """
from underlay_agent.plugins import TransientRadioError
STARTS, RUNS = [], []
class Faulty:
    def run(self, radio):
        time.sleep(0.2)
        RUNS.append(1)
        if len(RUNS) == 1:
            raise TransientRadioError("samples were lost")
"""
    row = row_of(write_procedure(tmp_path, body, rest))
    assert (row["starts"], row["runs"]) == (str(starts), 2)


def test_one_node_is_enough_and_check_shows_its_round(tmp_path):
    body = "noise = r.measure_power('rx', 0, 1e-3)\nyield r\nreturn {'noise_dbfs': noise.power_dbfs}"
    experiment = write_procedure(tmp_path, body, 'Mine.roles = lambda *_: {"rx": 1}')
    assert -90 < row_of(experiment)["noise_dbfs"] < -50
    assert "rx   measure power" in "\n".join(describe(load_job(experiment)))


def test_a_step_on_the_node_cannot_pass_its_power(tmp_path):
    step = "class Loud:\n    def run(self, radio):\n        radio.transmit(TONE, 0, power_dbm=1)\n"
    body = "r.run_step('tx', Loud, 0, 1e-3, power_dbm=0)\nyield r"
    ((outcome, sent),) = measured(write_procedure(tmp_path, body, step))
    assert (
        f"exceed the step's power of 0 dBm (mine.py, line {FIRST_LINE + 4})" in outcome.entry.rows[0]["note"]
    )
    assert sent == []


def test_columns_captures_and_figures_are_kept_and_text_stays_text(tmp_path):
    body = """
        heard = r.capture("rx", 0, 1e-3)
        yield r
        return [{"<b>n</b>": n, "=text": "=cmd|<script>x</script>", "gap": np.nan} for n in (1, 2)]
    """
    rest = (
        'Mine.columns = {"<b>n</b>": Column("<i>", "<img src=x>")}\n'
        'Mine.figures = lambda self, rows: [Figure("<u>Own</u>", "x", "y", {"a": ([1, 2], [3, 4])})]'
    )
    experiment = write_procedure(tmp_path, body, rest, "measure: {captures: true}")
    folder = underlay.run(experiment, out=tmp_path / "out", in_process=True)
    rows = table(folder)
    assert [(row["<b>n</b>"], row["'=text"], row["gap"]) for row in rows] == [
        (n, "'=cmd|<script>x</script>", "") for n in "12"
    ]
    page = (folder / "report.html").read_text()
    assert "&lt;u&gt;Own" in page
    assert not any(tag in page for tag in ("<b>n", "<script>x", "<img src=x", "<u>Own"))
    (capture,) = underlay.load(folder).captures.values()
    assert capture.samples.shape == (1, 5000)
    assert np.var(capture.samples) > 0
    assert record(folder)["plugins"]["mine.py"].startswith("sha256:")


def test_a_path_is_relative_to_where_it_was_typed(tmp_path, monkeypatch):
    rest = "import pathlib\nclass Options(BaseModel):\n    File: pathlib.Path\nMine.Options = Options"
    experiment = write_procedure(tmp_path, "yield r", rest, "options: {file: a.bin}")
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    assert load_job(experiment).experiment.options.File == tmp_path / "a.bin"
    swept = load_job(experiment, overrides={"sweep.options.file": ["b.bin", "c.bin"]})
    assert [point.settings.options.File for point in swept.points] == [here / "b.bin", here / "c.bin"]
