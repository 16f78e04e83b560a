"""The base of every settings model, and the value types that people type into them."""

from typing import Annotated, Any, Literal, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    StringConstraints,
    WithJsonSchema,
    model_validator,
)

from underlay_proto import quantities

DEFAULT_TX_GAIN_DB = 25.0
DEFAULT_RX_GAIN_DB = 15.0


def _fold_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


_WITH_UNIT = WithJsonSchema({"type": ["number", "string"]})

Hertz = Annotated[float, BeforeValidator(quantities.FREQUENCY.read), _WITH_UNIT]
Seconds = Annotated[float, BeforeValidator(quantities.DURATION.read), _WITH_UNIT]
Decibels = Annotated[float, BeforeValidator(quantities.LEVEL.read), _WITH_UNIT]
Metres = Annotated[float, BeforeValidator(quantities.LENGTH.read), _WITH_UNIT]
Count = Annotated[int, BeforeValidator(quantities.COUNT.read)]
Bytes = Annotated[int, BeforeValidator(quantities.SIZE.read), _WITH_UNIT]
Name = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_-]{0,31}$"), BeforeValidator(_fold_case)]
"""Safe in a file name, a unit name and a certificate."""
FormatVersion = Annotated[Literal[1], BeforeValidator(lambda value: 1 if value == "1" else value)]


class Settings(BaseModel):
    """Frozen, strict about unknown keys, and blind to the letter case of keys and choices."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _ignore_case(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        choices = {key for key, field in cls.model_fields.items() if get_origin(field.annotation) is Literal}
        folded = {_fold_case(key): value for key, value in given.items()}
        return {key: _fold_case(value) if key in choices else value for key, value in folded.items()}


def or_bare_address(model: type[Settings]) -> BeforeValidator:
    """Lets text stand for the model with only its `address`."""
    return BeforeValidator(
        lambda given: {"address": given} if isinstance(given, str) else given,
        json_schema_input_type=model | str,
    )
