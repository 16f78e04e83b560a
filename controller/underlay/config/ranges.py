"""The values of a sweep's axis as people type them: lists, single values, and ranges such as `1-5`."""

import re
from decimal import Decimal
from typing import Any

from underlay.config.decimal_commas import ADVICE, doubtful_number
from underlay_proto.quantities import split_quantity

MAX_STEPS = 2_000
_VALUE = r"([-+−]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d{1,3})?(?: ?(?!to\b|step\b|by\b)[^\W\d_][\w/]*)?)"
_RANGE = re.compile(
    rf"{_VALUE} ?(?:[-–]|\.\.\.?|…| to ) ?{_VALUE}(?:,? (?:step|by|in steps of) {_VALUE})?", re.I
)
_PROGRAMMED = re.compile(r"[-+.\d e]+(:[-+.\d e]+){1,2}|(np\.)?(a?range|linspace)\(.*\)")
_FORM = "write a list, or a range such as `1-5` or `-10 to 10 step 5`, which includes both ends"


def is_range(text: str) -> bool:
    return len(text) < 200 and not split_quantity(text) and bool(_RANGE.fullmatch(" ".join(text.split())))


def _steps(text: str) -> list[str]:
    match = _RANGE.fullmatch(" ".join(text.split()))
    texts = [each for each in match.groups() if each] if match else []
    parts = [part for each in texts if (part := split_quantity(each))]
    units = {unit for _, unit in parts if unit}
    if len(parts) < max(len(texts), 2) or len(units) > 1:
        raise ValueError(f"{text!r} must have one unit throughout; {_FORM}")
    first, last, *rest = (number for number, _ in parts)
    if not rest and (units or first != first.to_integral() or last != last.to_integral()):
        raise ValueError(
            f"{text!r} does not say how large its steps are; add that, as in `0 to 20 ms step 5`"
        )
    step = (abs(rest[0]) if rest else Decimal(1)).copy_sign(last - first)
    if not step or (last - first) / step >= MAX_STEPS:
        raise ValueError(f"{text!r} has more values than the limit of {MAX_STEPS:,}")
    # The unit as it was typed, since an option tells M from m.
    unit = next((re.sub(r"^.*[\d.] ?", "", each) for each in texts if each[-1].isalpha()), "")
    count = int((last - first) / step) + 1
    return [f"{(first + index * step).normalize():f} {unit}".strip() for index in range(count)]


def axis_values(given: Any, in_lists_too: bool = True) -> Any:
    """The list that `given` stands for. Raises ValueError if that is ambiguous.

    `in_lists_too` is false where a value may be any text, so that `[1-5]` is a list of one.
    """
    if isinstance(given, str):
        if len(given) < 200 and _PROGRAMMED.fullmatch(given.strip()):
            raise ValueError(f"{given!r} means one thing in Python and another in MATLAB; {_FORM}")
        if is_range(given):
            return _steps(given)
        items = given.split(",")
        is_tight = [not each[:1].isspace() for each in items[1:]]
        given = [each.strip() for each in items]
        is_one_number = is_tight == [True] and re.fullmatch(r"[-+−]?\d+,\d[^-–]*", ",".join(given))
        if doubtful := ",".join(given) if is_one_number else doubtful_number(given, is_tight):
            raise ValueError(f"{doubtful!r:.40} could be one number with a decimal comma, or two; {ADVICE}")
    elif not isinstance(given, list):
        return given if given is None else [given]
    values: list[Any] = []
    for each in given:
        values += _steps(each) if in_lists_too and isinstance(each, str) and is_range(each) else [each]
        if len(values) > max(MAX_STEPS, len(given)):
            raise ValueError(f"has more values than the limit of {MAX_STEPS:,}")
    return values
