"""The keys that every experiment file has, whatever its procedure."""

import re
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from underlay.config.plugins import DEFAULT_PROCEDURE, PROCEDURES, one_of
from underlay.config.ranges import axis_values
from underlay.config.validation import models_in, suggestion
from underlay.emulation import EmulatorSettings
from underlay_proto.options import options_for
from underlay_proto.settings import Count, FormatVersion, Hertz, Seconds, Settings

MAX_LOCATION = 10_000


def _location_numbers(given: Any) -> list[int]:
    parts = given if isinstance(given, list | tuple) else re.split("[,;]", str(given))
    numbers: dict[int, None] = {}
    for part in parts:
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", str(part))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= MAX_LOCATION or len(parts) > 1000:
            raise ValueError(f"must be numbers from 1 to {MAX_LOCATION}, such as 1-3 or 1,5,7")
        numbers |= dict.fromkeys(range(first, last + 1))
    return list(numbers)


Locations = Annotated[
    tuple[int, ...],
    Field(min_length=1),
    BeforeValidator(_location_numbers),
    WithJsonSchema({"type": ["string", "integer", "array"]}),
]
Axis = Annotated[
    list[Any],
    Field(min_length=1),
    BeforeValidator(axis_values),
    WithJsonSchema({"type": ["array", "string", "number"]}),
]


class NoOptions(BaseModel):
    """Stands in for the `Options` of a procedure that has none."""


class MeasureSettings(Settings):
    """How each point is run."""

    captures: bool = False
    """Keep what each receiver heard, as SigMF recordings."""
    retries: Count = Field(default=3, ge=0, le=100)
    """How often to try again after an invalid round, and after the loss of an agent."""
    agent_wait_s: Seconds = Field(default=30, ge=0, le=3600)
    """How long to wait for a lost agent before its point fails."""
    time_limit_s: Seconds = Field(default=30, gt=0, le=86_400)
    """How long the procedure may compute between two rounds."""
    max_rounds: Count = Field(default=1000, ge=1)
    """How many rounds one point may have, so that a procedure which never ends is stopped."""


class Experiment(Settings):
    """An experiment file. A procedure whose `Options` derive from this adds its keys at the top level."""

    version: FormatVersion = 1
    """The version of this file's format."""
    name: str = Field(default="experiment", min_length=1, max_length=200)
    """By default the file's name."""
    description: Annotated[str, BeforeValidator(lambda given: "" if given is None else given)] = Field(
        default="", max_length=2000
    )
    """Shown in the report."""
    procedure: Annotated[str, one_of(PROCEDURES)] = DEFAULT_PROCEDURE
    """What to run at each point: `sharing`, `sound`, `link`, an installed one, or `FILE.py:Class`."""
    options: Annotated[SerializeAsAny[BaseModel], WithJsonSchema({"type": "object"})] = Field(
        default_factory=NoOptions, validate_default=True
    )
    """The procedure's own options."""
    seed: Count = Field(default=1, ge=0, lt=2**32)
    """Governs all randomness: payloads, and the emulator's room, impairments and noise."""
    frequency_hz: Hertz = Field(default=2.48e9, ge=50e6, le=6e9)
    """The carrier of every node."""
    locations: Locations = (1,)
    """Where to put the radios, such as `1-12` or `1,5,7`."""
    measure: MeasureSettings = MeasureSettings()
    emulator: EmulatorSettings = EmulatorSettings()
    sweep: dict[str, Axis] = Field(default_factory=dict)
    """Keys, each with a list of values or a range such as `1-5` or `-10 to 10 step 5`. Every combination is
    run. Keys joined by commas change together."""

    @field_validator("options", mode="before")
    @classmethod
    def _the_procedures_own(cls, given: Any, info: ValidationInfo) -> BaseModel:
        if "procedure" not in info.data:
            return NoOptions()
        model = _options_model(info.data["procedure"]) if cls is Experiment else NoOptions
        given = {} if given is None or isinstance(given, NoOptions) else given
        if not isinstance(given, dict):
            return model.model_validate(given)
        typed = options_for(model, given)
        keys = [field.alias or name for name, field in model.model_fields.items()]
        for key in () if model.model_config.get("extra") == "allow" else typed.keys() - keys:
            hint = suggestion(key, keys) if keys else f"{info.data['procedure']} has no options"
            raise ValueError(f"{key}: unknown key; {hint}")
        return model.model_validate(typed, extra=model.model_config.get("extra", "forbid"))

    @property
    def procedure_options(self) -> Any:
        """What the procedure gets as its options: the whole experiment, if its `Options` derive from that."""
        return self.options if type(self) is Experiment else self


def _options_model(procedure: str) -> type[BaseModel]:
    model = getattr(PROCEDURES.class_of(procedure), "Options", NoOptions)
    if not (isinstance(model, type) and issubclass(model, BaseModel)):
        raise ValueError(f"the Options of {procedure} must be a class derived from pydantic's BaseModel")
    return model


def model_for(procedure: str) -> type[Experiment]:
    """The model of an experiment file that names this procedure. Raises ValueError."""
    model = _options_model(procedure)
    return model if issubclass(model, Experiment) else Experiment


def is_path_setting(procedure: str, key: str) -> bool:
    """Whether a dotted key, in small letters, holds a path in this procedure's experiments."""
    first, *rest = key.split(".")
    annotations: list[Any] = [_options_model(procedure) if first == "options" else model_for(procedure)]
    for step in rest if first == "options" else [first, *rest]:
        fields = (
            pair for each in annotations for model in models_in(each) for pair in model.model_fields.items()
        )
        annotations = [field.annotation for name, field in fields if name.lower() == step]
    return any(Path in (each, *get_args(each)) for each in annotations)
