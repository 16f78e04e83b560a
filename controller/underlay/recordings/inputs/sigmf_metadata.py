"""The fields of SigMF metadata that say how to read the samples. Faults in the others do no harm."""

import json
import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from underlay.errors import InputError
from underlay.recordings.inputs.contents import MAX_CHANNELS, CaptureSegment
from underlay.recordings.inputs.datatypes import component_type

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
MAX_METADATA_BYTES = 64 << 20
MAX_CAPTURES = 200_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {json.dumps(value)}")
    return value


def _known_datatype(name: str) -> str:
    try:
        component_type(name)
    except ValueError as error:
        raise ValueError(f"{error}. If the metadata is wrong, give --datatype") from None
    return name


Count = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_not_a_truth_value)]
Rate = Annotated[float, Field(ge=1, le=1e12, allow_inf_nan=False), BeforeValidator(_not_a_truth_value)]


_EARLY_NAMES = {
    "capture": "captures",
    "core:sampling_rate": "core:sample_rate",
    "core:center_frequency": "core:frequency",
    "core:time": "core:datetime",
} | {name: f"core:{name}" for name in ("datatype", "sample_rate", "sample_start", "frequency", "datetime")}


class _Section(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, fields: Any, validation: ValidationInfo) -> Any:
        if not isinstance(fields, dict):
            raise ValueError("must be a JSON object")
        given = {key.strip().lower(): value for key, value in fields.items() if value is not None}
        # The sigmf library's early versions wrote their whole object, with the metadata inside it.
        if "global" not in given and isinstance(given.get("_metadata"), dict):
            given = given["_metadata"]
        renamed = {_EARLY_NAMES[key]: value for key, value in given.items() if key in _EARLY_NAMES}
        return renamed | given | (validation.context or {})


class Global(_Section):
    datatype: Annotated[str, AfterValidator(_known_datatype)] = Field(alias="core:datatype")
    sample_rate_hz: Rate | None = Field(None, alias="core:sample_rate")
    channels: Count = Field(1, alias="core:num_channels")
    dataset: str = Field("", alias="core:dataset")
    first_index: Count = Field(0, alias="core:offset")
    trailing_bytes: Count = Field(0, alias="core:trailing_bytes")
    signal_rate_hz: Rate | None = Field(None, alias="underlay:signal_rate_hz")

    @field_validator("channels")
    @classmethod
    def _few_enough(cls, channels: int) -> int:
        if not 1 <= channels <= MAX_CHANNELS:
            raise ValueError(f"must be 1 to {MAX_CHANNELS}, not {channels}")
        return channels

    @field_validator("dataset")
    @classmethod
    def _beside_the_metadata(cls, name: str) -> str:
        if set(name) & set("/\\\0") or re.search("[\ud800-\udfff]", name):
            raise ValueError(f"must be the bare name of a file beside the metadata, not {name!r}")
        return name.strip()


class CaptureFields(_Section):
    start: Count = Field(0, alias="core:sample_start")
    header_bytes: Count = Field(0, alias="core:header_bytes")
    frequency_hz: float | None = Field(None, alias="core:frequency", allow_inf_nan=False)
    time_text: Any = Field("", alias="core:datetime")
    global_index: Any = Field(None, alias="core:global_index")
    sample_rate_hz: Any = Field(None, alias="core:sample_rate")
    """Where early drafts of SigMF put it."""

    @property
    def time_ns(self) -> int | None:
        """Since 1970, if the capture's time is stated and can be read."""
        text = re.sub(r"\s*(UTC|GMT)$", "Z", str(self.time_text).strip().upper())
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            return None
        # datetime keeps six digits, and a recorder with GPS writes nine.
        digits = re.search(r":\d\d[.,]\d{6}(\d{1,3})", text)
        microseconds = (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)
        return 1000 * microseconds + (int(digits[1].ljust(3, "0")) if digits else 0)


class Metadata(_Section):
    info: Global = Field(alias="global")
    captures: Annotated[
        list[CaptureFields], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)
    ] = Field([], max_length=MAX_CAPTURES, fail_fast=True)

    def segments(self) -> list[CaptureSegment]:
        segments = []
        lost_so_far: int | None = None
        for capture in self.captures:
            lost = 0
            if isinstance(capture.global_index, int) and 0 <= capture.global_index < 2**64:
                lost_before, lost_so_far = lost_so_far, capture.global_index - capture.start
                lost = 0 if lost_before is None else max(lost_so_far - lost_before, 0)
            segments.append(CaptureSegment(capture.start, capture.frequency_hz, capture.time_ns, lost))
        return segments or [CaptureSegment()]

    @model_validator(mode="after")
    def _take_the_rate_from_the_captures(self) -> Self:
        rates = {
            each.sample_rate_hz for each in self.captures if isinstance(each.sample_rate_hz, int | float)
        }
        if self.info.sample_rate_hz is None and len(rates) == 1 and 1 <= (rate_hz := rates.pop()) <= 1e12:
            self.info.sample_rate_hz = float(rate_hz)
        return self

    @model_validator(mode="after")
    def _count_from_the_first_sample(self) -> Self:
        if any(later.start < earlier.start for earlier, later in pairwise(self.captures)):
            raise ValueError("captures must be in the order of their core:sample_start")
        # The standard counts from core:offset, but some writers count from the file's start.
        if self.captures and self.captures[0].start >= self.info.first_index:
            for capture in self.captures:
                capture.start -= self.info.first_index
        return self


def parse_metadata(content: bytes, name: str, datatype: str | None = None) -> Metadata:
    """A given `datatype` takes the place of the metadata's, which may then be wrong or missing."""
    if len(content) > MAX_METADATA_BYTES:
        raise InputError(f"{name}: the metadata is larger than {MAX_METADATA_BYTES >> 20} MB")
    # Only prose could be in another code page, and none of it is used.
    text = content.decode(json.detect_encoding(content), errors="replace")
    if not text.strip():
        raise InputError(f"{name}: the metadata is empty")
    try:
        document = json.loads(text, strict=False, object_pairs_hook=_unambiguous)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{name}: the metadata is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    try:
        return Metadata.model_validate(document, context={"core:datatype": datatype} if datatype else None)
    except ValidationError as error:
        raise InputError(f"{name}: {_explain(error)}") from None


def _unambiguous(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for key, value in pairs:
            if value != fields[key]:
                raise ValueError(f"{key!r} is given twice, with different values")
    return fields


def _explain(error: ValidationError) -> str:
    fault = error.errors()[0]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])[1:]
    if fault["type"] == "missing":
        return f"{place} is missing"
    if fault["type"] == "too_long":
        return f"{place}: there are more than the limit of {MAX_CAPTURES:,}"
    if fault["type"] == "value_error":
        return f"{place or 'the metadata'}: {fault['ctx']['error']}"
    return f"{place}: {fault['msg'].removeprefix('Input ')}, but is {json.dumps(fault['input']):.60}"
