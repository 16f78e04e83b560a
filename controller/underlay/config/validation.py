"""Turning a document into settings, or into a message with the place, the key and the remedy."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from underlay.config.document import Document, KeyPath
from underlay.config.ranges import is_range
from underlay.errors import InputError

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_SHOWN = 8
_SINGLE_VALUE_FAULTS = ("int_type", "float_type", "bool_type", "string_type")
_RADIO_KINDS = ("usrp", "emulated", "wifi")


def suggestion(word: str, choices: Iterable[str]) -> str:
    options = sorted(choices)
    close = get_close_matches(word, options, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(options)}"


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def _keys_at(model: type[BaseModel], path: KeyPath) -> set[str]:
    models = [model]
    for key in path:
        fields = [each.model_fields[key] for each in models if key in each.model_fields]
        # A key that is no field is a name or an index, under which the same models apply.
        models = [inner for field in fields for inner in models_in(field.annotation)] if fields else models
    return {key for each in models for key in each.model_fields}


def _unknown_key(model: type[BaseModel], path: KeyPath) -> str:
    homes = [section for section in model.model_fields if path[-1] in _keys_at(model, (section,))]
    if homes and len(path) == 1:
        return f"unknown key; did you mean {homes[0]}.{path[-1]}?"
    return f"unknown key; {suggestion(path[-1], _keys_at(model, path[:-1]))}"


def _cause(model: type[BaseModel], path: KeyPath, fault: ErrorDetails) -> str:
    if fault["type"] == "extra_forbidden":
        return _unknown_key(model, path)
    if fault["type"] == "missing":
        return "missing; add it"
    if fault["type"] == "model_type":
        return "must hold keys and their values, each on an indented line"
    if fault["type"] == "too_long":
        return f"has more entries than the limit of {fault['ctx']['max_length']:,}"
    if fault["type"] == "too_short":
        return "must not be empty"
    if fault["type"] == "string_pattern_mismatch" and "a-z0-9_-" in fault["msg"]:
        return f"{fault['input']!r:.60} is not a name; use up to 32 letters, digits, - and _"
    if path == ("version",):
        return f"this Underlay reads version 1, not {fault['input']!r:.20}; upgrade Underlay"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if fault["type"].startswith("bool"):
        message = "must be true or false"
    given = fault["input"]
    is_several = isinstance(given, list) or (isinstance(given, str) and is_range(given))
    is_single = fault["type"] in _SINGLE_VALUE_FAULTS or message.startswith("must be a number")
    if is_several and is_single and "sweep" in model.model_fields and not any(map(str.isdigit, path)):
        return f"takes one value (found {given!r:.60}); to run each of several, put the key under sweep"
    if given is None:
        return f"has no value, and {message}"
    return message if isinstance(given, dict) else f"{message} (found {given!r:.60})"


def _describe(model: type[BaseModel], document: Document, fault: ErrorDetails) -> str:
    steps = [str(step) for step in fault["loc"] if step != "[key]"]
    path = tuple(
        step
        for before, step in zip(["", *steps], steps, strict=False)
        if before != "radio" or step not in _RADIO_KINDS
    )
    cause = _cause(model, path, fault)
    # A check across several keys starts its message with the one to change.
    key, _, rest = cause.partition(": ")
    if rest and " " not in key and fault["type"] == "value_error":
        path, cause = (*path, *key.split(".")), rest
    return ": ".join(filter(None, [document.place(path), ".".join(path), cause]))


def validate(model: type[_Model], document: Document) -> _Model:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        # A list whose only entries are wrong is also called too short, which would mislead.
        found = [fault for fault in error.errors() if fault["type"] != "too_short" or not fault["input"]]
        faults = [_describe(model, document, fault) for fault in found[:_MOST_SHOWN]]
        if len(found) > _MOST_SHOWN:
            faults.append(f"and {len(found) - _MOST_SHOWN} more")
        raise InputError("\n".join(faults)) from None
