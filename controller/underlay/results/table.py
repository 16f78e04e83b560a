"""`results.csv`."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from underlay.config.sweep import keys_of
from underlay.results.model import Entry, RunRecord

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def header_of(record: RunRecord, entries: Iterable[Entry]) -> list[str]:
    """The point, what was swept, the declared columns, and then the rest in the order in which they came."""
    swept = [key for axis in record.experiment.get("sweep", {}) for key in keys_of(axis)]
    found = dict.fromkeys(column for entry in entries for row in entry.rows for column in dict(row))
    found.pop("note", None)
    return list(
        dict.fromkeys(["point", "location", *swept, *record.columns, "status", "emulated", *found, "note"])
    )


def records(entry: Entry, header: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Each row of the point, with None in the columns that it lacks."""
    for row in entry.rows:
        cells = {"point": entry.point, "location": entry.location} | entry.swept | dict(row)
        yield {column: cells.get(column) for column in header}


def _cell(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    # A spreadsheet would run this as a formula; the apostrophe keeps it text.
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def csv_text(entries: Iterable[Entry], header: Sequence[str], with_header: bool = True) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if with_header:
        writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, record.values()) for entry in entries for record in records(entry, header))
    return text.getvalue()
