"""Locations from a CSV file: places on the floor for an experiment, or nodes and prompts for a testbed."""

import re
from pathlib import Path
from typing import Any

from underlay.config.document import Document, with_value
from underlay.config.paths import located
from underlay.config.spreadsheet import Record, read_table
from underlay.errors import InputError

_PLACE_COLUMNS = {"transmitter_m": ("su1_x_m", "su1_y_m"), "receiver_m": ("su2_x_m", "su2_y_m")}
_FLOOR_PLAN_KEY = ("emulator", "floor_plan", "locations")


def names_a_table(value: Any) -> bool:
    return isinstance(value, str | Path) and str(value).lower().endswith((".csv", ".tsv", ".txt"))


def _by_number(records: list[Record]) -> dict[int, Record]:
    """By the column `location`, or else by their order."""
    numbered: dict[int, Record] = {}
    for order, record in enumerate(records, 1):
        number = record.number("location") if "location" in record.cells else float(order)
        if not number.is_integer() or number < 1:
            raise InputError(f"{record.place}: location: must be a whole number from 1, not {number:g}")
        if numbered.setdefault(int(number), record) is not record:
            raise InputError(f"{record.place}: location: {number:g} is listed twice; remove one")
    return dict(sorted(numbered.items()))


def read_experiment_locations(document: Document, folder: Path) -> None:
    """Replace a table's name, under `locations` or the floor plan's `locations`, with its rows."""
    emulator = document.data.get("emulator")
    plan = emulator.get("floor_plan") if isinstance(emulator, dict) else None
    runs_all = names_a_table(document.data.get("locations"))
    name: Any = document.data["locations"] if runs_all else isinstance(plan, dict) and plan.get("locations")
    if not names_a_table(name):
        return
    path = located(name, folder)
    records = _by_number(read_table(path, [column for pair in _PLACE_COLUMNS.values() for column in pair]))
    if max(records) > len(records):
        gap = next(number for number in range(1, len(records) + 1) if number not in records)
        raise InputError(f"{path}: location {gap} is missing; number them from 1 with no gaps")
    places = [
        {end: [record.number(column) for column in columns] for end, columns in _PLACE_COLUMNS.items()}
        for record in records.values()
    ]
    document.data = with_value(document.data, _FLOOR_PLAN_KEY, places)
    document.places[_FLOOR_PLAN_KEY[:2]] = str(path)
    if runs_all:
        document.data["locations"] = f"1-{len(places)}"


def _role_columns(records: list[Record], nodes: set[str]) -> dict[str, str]:
    """The role of each column that is named after a node or mostly names nodes. Others hold notes."""
    roles = {}
    for column in records[0].cells.keys() - {"", "location", "prompt"}:
        cells = [record.cells[column].lower() for record in records if record.cells[column]]
        role = "_".join(records[0].headings[column].lower().split())
        if re.fullmatch(r"[ps]u\d+", column):
            roles[column] = column
        elif re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,31}", role) and (
            role in nodes or 2 * sum(cell in nodes for cell in cells) >= len(cells) > 0
        ):
            roles[column] = role
    return dict(sorted(roles.items()))


def read_testbed_locations(document: Document, folder: Path) -> None:
    """The table has a column `location`, and any of `prompt` and the roles, such as `su1`."""
    if not names_a_table(name := document.data.get("locations")):
        return
    locations, records = {}, read_table(located(name, folder), ["location"])
    known = document.data.get("nodes")
    roles = _role_columns(records, set(known) if isinstance(known, dict) else set())
    for number, record in _by_number(records).items():
        nodes = {role: record.cells[column] for column, role in roles.items() if record.cells[column]}
        if not nodes and not record.cells.get("prompt"):
            raise InputError(
                f"{record.place}: says nothing; fill in a column named prompt, or one named after a role"
            )
        locations[str(number)] = {"nodes": nodes, "prompt": record.cells.get("prompt") or None}
        document.places["locations", str(number)] = record.place
    document.data["locations"] = locations
