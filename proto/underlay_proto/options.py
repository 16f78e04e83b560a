"""Types for the options of plug-ins and procedures, which arrive as text under lower-case keys."""

import re
from collections.abc import Iterable, Mapping
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from underlay_proto.quantities import BIT_RATE, DURATION, FREQUENCY, LENGTH, LEVEL, SIZE, split_quantity

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,64}")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,64}")
_DIMENSIONS = (LENGTH, DURATION, FREQUENCY, LEVEL, BIT_RATE, SIZE)
# 5G, 11b and 4k are more often names than quantities, unless the key names a unit.
_TOO_SHORT_TO_TELL = ("k", "g", "b", "h")


def plain_value(value: Any, key: str = "") -> Any:
    """Text as a bool, an int or a float if it reads as one, through lists and dictionaries at any depth.

    `5 MHz` is 5e6 and `20 ms` is 0.02. If `key` ends in a unit, the result is in that unit, so `20 ms`
    under `delay_ms` is 20. Raises ValueError if the two units are of different kinds.
    """
    if isinstance(value, Mapping):
        return {name: plain_value(each, str(name)) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(each, key) for each in value]
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if text in _TRUTH:
        return _TRUTH[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    return int(text, 16) if _HEXADECIMAL.fullmatch(text) else _in_the_unit_of(key, value)


def _in_the_unit_of(key: str, text: str) -> float | int | str:
    if (parts := split_quantity(text)) is None:
        return text
    number, unit = parts
    if not unit:
        return float(number)
    given = [dimension for dimension in _DIMENSIONS if unit in dimension.units]
    suffix = key.lower().rpartition("_")[2] if "_" in key else ""
    wanted = next((each for each in _DIMENSIONS if suffix and suffix in each.units), None)
    if not given or suffix in _TOO_SHORT_TO_TELL or wanted is None:
        # M is a million, and m a metre.
        if not given or unit in _TOO_SHORT_TO_TELL or text.rstrip().endswith("M"):
            return text
        wanted, suffix = given[0], ""
    elif wanted not in given:
        raise ValueError(f"{key}: {text!r} cannot be given in {suffix}")
    size = number * wanted.units[unit] / wanted.units.get(suffix, 1)
    return int(size) if wanted in (BIT_RATE, SIZE) and size == int(size) else float(size)


def spelt_as(names: Iterable[str], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, with each key in the letter case that it has among `names`."""
    exact = set(names)
    spellings = {name.lower(): name for name in sorted(exact)}
    return {key if key in exact else spellings.get(key.lower(), key): each for key, each in given.items()}


def options_for(model: type[BaseModel], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, ready for a plain pydantic model to validate. Fields that take only text keep their text."""
    types = {field.alias or name: field.annotation for name, field in model.model_fields.items()}
    return {key: _typed(types.get(key, Any), each, key) for key, each in spelt_as(types, given).items()}


def _typed(annotation: Any, value: Any, key: str) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _typed(arguments[0], value, key)
    if origin in (Union, UnionType):
        kinds = [kind for kind in arguments if kind is not type(None)]
        return _typed(kinds[0], value, key) if len(kinds) == 1 else plain_value(value, key)
    if origin is Literal:
        texts = {choice.lower(): choice for choice in arguments if isinstance(choice, str)}
        if isinstance(value, str) and value.lower() in texts:
            return value if value in arguments else texts[value.lower()]
    elif origin is not None and arguments:
        if isinstance(value, Mapping):
            return {name: _typed(arguments[-1], each, key) for name, each in value.items()}
        if isinstance(value, list | tuple):
            kinds = list(arguments) if origin is tuple and ... not in arguments else [arguments[0]]
            return [_typed(kinds[at % len(kinds)], each, key) for at, each in enumerate(value)]
    elif isinstance(annotation, type) and annotation is not Any:
        if issubclass(annotation, BaseModel) and isinstance(value, Mapping):
            return options_for(annotation, value)
        if not issubclass(annotation, int | float | list | tuple | dict):
            return value
    return plain_value(value, key)
