"""Values from Python, such as ranges and NumPy's arrays, as the plain data that a file would give."""

from collections.abc import Iterable, Mapping, Set
from datetime import timedelta
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any

import numpy as np

from underlay.config.document import MAX_NESTING, MAX_VALUES
from underlay.errors import InputError


def plain_data(key: str, given: Any) -> Any:
    """Only dictionaries, lists, text, Python's own numbers, bools and None. `key` is for messages."""
    count = 0

    def plain(value: Any, depth: int) -> Any:
        nonlocal count
        if (count := count + 1) > MAX_VALUES or depth > MAX_NESTING:
            raise InputError(f"{key}: more than the limit of {MAX_VALUES:,} values or {MAX_NESTING} levels")
        if isinstance(value, Enum) or (isinstance(value, np.ndarray) and value.ndim == 0):
            return plain(value.value if isinstance(value, Enum) else value[()], depth + 1)
        if value is None or isinstance(value, bool | np.bool_):
            return None if value is None else bool(value)
        if isinstance(value, str | PathLike):
            return str(fspath(value))
        if isinstance(value, timedelta | np.timedelta64):
            return f"{value / np.timedelta64(1, 's')} s"
        if isinstance(value, Integral):
            return int(value)
        if isinstance(value, Real | Decimal):
            # By its digits, so that float32's 0.1 is 0.1.
            return float(str(value) if isinstance(value, np.floating) else value)
        if isinstance(value, Mapping):
            return {str(name).strip().lower(): plain(each, depth + 1) for name, each in value.items()}
        if isinstance(value, Iterable) and not isinstance(value, bytes | type):
            items = [plain(each, depth + 1) for each in value]
            # A set has no order of its own, and a run must repeat.
            is_unordered = isinstance(value, Set) and not hasattr(value, "mapping")
            return sorted(items, key=_rank) if is_unordered else items
        raise InputError(f"{key}: a {type(value).__name__} cannot be a setting; give numbers, text or lists")

    return plain(given, 0)


def _rank(item: Any) -> tuple[float, str]:
    return (item, "") if isinstance(item, int | float) else (0, str(item))
