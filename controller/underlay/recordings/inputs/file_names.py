"""What SDR programs write into a recording's name, for want of a header to hold it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from underlay_proto.quantities import FREQUENCY

# A lower figure in a name is more likely a width or a rate than the centre of an 802.11 channel.
_LOWEST_CENTRE_HZ = 200e6
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,10})_fc")
_TYPE_SUFFIX = re.compile(
    r"\.(c[fisu](?:8|16|32|64)(?:_[lb]e)?|[fs]c(?:8|16|32|64)|cfile|complex(?:16[su]|32[su]|64|128)?)"
    r"(?:\.gz|\.xz|\.bz2)?$"
)
_UTC = re.compile(r"(?<=gqrx_)\d{8}_\d{6}|\d{8}_\d{6}(?=z)")


@dataclass(frozen=True)
class NamedFacts:
    datatype: str | None
    sample_rate_hz: float | None
    frequency_hz: float | None
    time_ns: int | None


def _only(name: str, unit: str, lowest: float) -> float | None:
    texts = re.findall(rf"(?<![\d.,])(?<!\dp)\d{{1,12}}(?:\.\d{{1,9}})? ?[kmg]?{unit}(?![a-z])", name)
    values = {value for value in map(FREQUENCY.read, texts) if value >= lowest}
    return values.pop() if len(values) == 1 else None


def facts_in(file_name: str) -> NamedFacts:
    name, time_ns = file_name.lower(), None
    if stamp := _UTC.search(name):
        with suppress(ValueError):
            time_ns = (
                int(datetime.strptime(stamp[0], "%Y%m%d_%H%M%S").replace(tzinfo=UTC).timestamp()) * 10**9
            )
    if gqrx := _GQRX.match(name):
        return NamedFacts("cf32_le", float(gqrx[2]), float(gqrx[1]), time_ns)
    suffix = _TYPE_SUFFIX.search(name)
    datatype = suffix[1] if suffix and not re.match("cf8|fc8|c[isu]64|sc64", suffix[1]) else None
    return NamedFacts(datatype, _only(name, "sps", 1), _only(name, "hz", _LOWEST_CENTRE_HZ), time_ns)
