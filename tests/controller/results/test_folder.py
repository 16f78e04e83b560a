import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from underlay.errors import InputError
from underlay.results.folder import ResultsFolder
from underlay.results.model import PlainEntry, RunRecord
from underlay.results.reading import read_journal, read_record
from underlay.results.table import csv_text

RECORD = RunRecord(
    emulated=True,
    seed=1,
    points=4,
    started="",
    command=[],
    software={},
    experiment={"sweep": {"seed": [1]}},
    testbed=None,
)
HEADER = ["point", "location", "seed", "status", "emulated", "evm_db", "note"]


def entry(point, status="ok", note=""):
    row = {"point": point, "location": 1, "status": status, "emulated": True, "evm_db": -20.5, "note": note}
    return PlainEntry(point=point, location=1, swept={"seed": 1}, status=status, rows=[row])


def written(path, entries):
    with ResultsFolder.create(path, RECORD) as folder:
        folder.save()
        for each in entries:
            folder.add(each)
    return path / "points.jsonl"


@given(st.lists(st.text(max_size=8), min_size=1, max_size=4), st.floats(0, 1))
def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_can_go_on(tmp_path_factory, notes, share):
    path = tmp_path_factory.mktemp("run")
    entries = [entry(point, note=note) for point, note in enumerate(notes)]
    journal = written(path, entries)
    kept = journal.read_bytes()[: round(share * journal.stat().st_size)]
    journal.write_bytes(kept)
    with ResultsFolder.reopen(path) as folder:
        assert list(folder.entries.values()) == entries[: kept.count(b"\n")]
        for each in entries[len(folder.entries) :]:
            folder.add(each)
        folder.save()
    assert list(read_journal(path)[0].values()) == entries
    assert (path / "results.csv").read_bytes().decode() == csv_text(entries, HEADER)


def test_a_later_entry_replaces_a_failed_one_and_the_table_ends_in_order(tmp_path):
    written(tmp_path, [entry(1, "failed"), entry(0), entry(1)])
    with ResultsFolder.reopen(tmp_path) as folder:
        folder.save()
    rows = csv.DictReader(io.StringIO((tmp_path / "results.csv").read_text()))
    assert [(row["point"], row["status"]) for row in rows] == [("0", "ok"), ("1", "ok")]


def test_damage_before_the_last_line_is_named_and_nothing_is_cut(tmp_path):
    journal = written(tmp_path, [entry(0), entry(1)])
    journal.write_bytes(damaged := b"\0" + journal.read_bytes())
    with pytest.raises(InputError, match=r"points\.jsonl, line 1"):
        ResultsFolder.reopen(tmp_path)
    assert journal.read_bytes() == damaged


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    journal = written(tmp_path, [entry(0)])
    for path, old in ((journal, '"version":1'), (tmp_path / "run.json", '"version": 1')):
        path.write_text(path.read_text().replace(old, '"version":2'))
    for read in (read_journal, read_record):
        with pytest.raises(InputError, match="version 2 is newer"):
            read(tmp_path)


def test_two_writers_cannot_share_a_folder(tmp_path):
    written(tmp_path, [])
    with ResultsFolder.reopen(tmp_path), pytest.raises(InputError, match="another command"):
        ResultsFolder.reopen(tmp_path)


@pytest.mark.parametrize("formula", ["=1+1", "+SUM(A1)", "-2+3", "@x", " =cmd|x", "\t=1"])
def test_a_formula_stays_text_and_a_negative_number_stays_a_number(formula):
    (row,) = csv.DictReader(io.StringIO(csv_text([entry(0, note=formula)], HEADER)))
    assert (row["note"], row["evm_db"]) == (f"'{formula}", "-20.5")
