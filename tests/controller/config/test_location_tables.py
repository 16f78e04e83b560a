import re

import pytest

from tests.controller.config.test_files import LAB
from underlay.config.files import load_testbed
from underlay.config.job import load_job
from underlay.config.testbed import cast_at
from underlay.errors import InputError

HEADER = "location,su1_x_m,su1_y_m,su2_x_m,su2_y_m\n"
CLEAN = HEADER + "1,8.5,2,2.25,2\n2,7,1,13,1.5\n"


def places(folder, table, **overrides):
    (folder / "places.csv").write_bytes(table.encode() if isinstance(table, str) else table)
    (folder / "study.yaml").write_text("locations: places.csv")
    experiment = load_job(folder / "study.yaml", overrides=overrides).experiment
    links = experiment.emulator.floor_plan.locations
    return [
        (*links[number - 1].transmitter_m, *links[number - 1].receiver_m) for number in experiment.locations
    ]


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        CLEAN.replace("\n", "\n,(m),(m),(m),(m)\n", 1).replace("8.5", "８．５"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n"),
        "Büro, 2. Stock;;\n;;\n".encode("cp1252")
        + CLEAN.replace(",", ";").replace("\n", "\n;;;;\n").encode(),
        "Note,SU2 y (m),SU2 x (m),SU1 y (m),SU1 x (m),Location\n"
        '"by the\ndoor","1,5",13,1,7,2\n,2,2.25,2,8.5 m,1.0',
        "su1_x_m,su1_y_m,su2_x_m,su2_y_m\n8.5, 2, 2.25, 2\n7, 1, 13, 1.5",
    ],
)
def test_a_table_reads_the_same_however_a_spreadsheet_saved_it(tmp_path, table):
    assert places(tmp_path, table) == [(8.5, 2, 2.25, 2), (7, 1, 13, 1.5)]


def test_some_of_a_tables_locations_can_be_chosen(tmp_path):
    assert places(tmp_path, CLEAN, locations="2") == [(7, 1, 13, 1.5)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (HEADER + "1,8,5,2,2,25,2", "line 2: 7 cells under 5 headings"),
        (HEADER + '1,"1.008,5",2,2,2', "line 2: su1_x_m: '1.008,5' is not a number"),
        (HEADER + "1,8,2,2", "line 2: su2_y_m: the cell is empty"),
        (CLEAN + "2,1,1,2,2", "line 4: location: 2 is listed twice"),
        (CLEAN + "4,1,1,2,2", "location 3 is missing"),
        (CLEAN.replace("su2_y_m", "height"), "no header has the column su2_y_m"),
        (CLEAN.replace("location", "SU1 x m"), "two columns are named su1_x_m"),
        (CLEAN.replace("13", "130"), "outside the room"),
        (HEADER, "no rows"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=rf"places\.csv.*{re.escape(message)}"):
        places(tmp_path, table)


def test_a_testbeds_locations_can_come_from_a_table(tmp_path):
    (tmp_path / "marks.csv").write_text("Prompt;Location;SU1;SU2\nBy the door;1;;\n;2;SU2;su1\n")
    (tmp_path / "lab.yaml").write_text(LAB + "locations: marks.csv")
    testbed = load_testbed(tmp_path / "lab.yaml")
    assert testbed.locations[1].prompt == "By the door"
    assert [cast_at(location, ["su1"], testbed)["su1"] for location in (1, 2)] == ["su1", "su2"]


def test_a_testbeds_table_may_cast_any_role_and_keep_notes(tmp_path):
    rows = ["Location,Jammer-1,Notes", "1,PU1,su1", "2,pu2,by the door", "3,su1,dusty"]
    (tmp_path / "marks.csv").write_text("\n".join(rows))
    (tmp_path / "lab.yaml").write_text(LAB + "locations: marks.csv")
    locations = load_testbed(tmp_path / "lab.yaml").locations
    assert [each.nodes for each in locations.values()] == [{"jammer-1": n} for n in ("pu1", "pu2", "su1")]
