"""From what a procedure returned to rows that can be stored."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

OWN_COLUMNS = ("point", "location", "status", "emulated")
"""Underlay fills these in."""
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME, _LONGEST_CELL = 10_000, 1000, 100, 10_000


def storable(value: Any) -> Any:
    """As JSON holds it, with NaN and infinity as None. Raises ValueError for what it cannot hold."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): storable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [storable(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if value is None or isinstance(value, int):
        return value
    remedy = (
        "give its magnitude and its phase apart" if isinstance(value, complex) else "give a number or a text"
    )
    raise ValueError(f"a {type(value).__name__} cannot be stored; {remedy}")


def rows_from(returned: object, taken: Iterable[str]) -> list[dict[str, Any]]:
    """A row, a list of rows or None, as at least one row. `taken` are the swept keys. Raises ValueError."""
    rows = list(returned) if isinstance(returned, list | tuple) else [] if returned is None else [returned]
    if len(rows) > _MOST_ROWS:
        raise ValueError(f"a point may have at most {_MOST_ROWS:,} rows")
    return [_row(row, {*OWN_COLUMNS, *taken}) for row in rows] or [{}]


def _row(given: object, taken: set[str]) -> dict[str, Any]:
    row = given.model_dump() if isinstance(given, BaseModel) else given
    if not isinstance(row, Mapping):
        raise ValueError(f'a row must be a dictionary, such as {{"snr_db": 12.5}}, not {reprlib.repr(row)}')
    if len(row) > _MOST_COLUMNS:
        raise ValueError(f"a row may have at most {_MOST_COLUMNS:,} columns")
    cells = {}
    for name, value in row.items():
        if not isinstance(name, str) or not 0 < len(name) <= _LONGEST_NAME:
            raise ValueError(
                f"a column's name must be a text of 1 to {_LONGEST_NAME} letters, not {name!r:.40}"
            )
        if name in taken:
            raise ValueError(f"Underlay fills in the column {name} itself; choose another name")
        try:
            cells[storable(name)] = cell = storable(value)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the column {name}: {error}") from None
        if len(str(cell)) > _LONGEST_CELL:
            raise ValueError(
                f"the column {name} is longer than {_LONGEST_CELL:,} letters; keep it in point.detail"
            )
    return cells
