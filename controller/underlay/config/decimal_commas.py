"""Telling when the commas of a list, as in `[0,5, 1,5]`, could be decimal marks or thousands separators."""

import re
from collections.abc import Sequence
from itertools import pairwise

_WHOLE = re.compile(r"[-+−]?\d+\Z")
_FRACTION = re.compile(r"(\d+)(e[-+]?\d+)?(\s*[^\W\d][\w/]*)?\s*(;.*)?", re.IGNORECASE)
ADVICE = "write decimals with a point, no thousands separators, and a space after each comma between values"


def doubtful_number(items: Sequence[str], is_tight: Sequence[bool]) -> str | None:
    """Two items that may be one number, if there are any. `is_tight[i]`: only a comma follows item i."""
    runs = [list(items[:1])]
    for item, tight in zip(items[1:], is_tight, strict=False):
        if tight:
            runs[-1].append(item)
        else:
            runs.append([item])
    # Whoever writes 1,2,3 puts no spaces between values, and may break the line anywhere.
    is_spaced = len(runs) > 1 and all(len(run) <= 2 for run in runs)
    for run in runs:
        for before, after in pairwise(run):
            if not (_WHOLE.match(before) and (fraction := _FRACTION.fullmatch(after))):
                continue
            has_leading_zero = re.match(r"0\d", fraction[1]) and not re.match(r"0\d", run[0])
            if is_spaced or has_leading_zero or fraction[4] or (fraction[3] and len(run) == 2):
                return f"{before},{after.partition(';')[0]}"
    return None
