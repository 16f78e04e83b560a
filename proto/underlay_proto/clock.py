"""Time on the radios' clock, in integer nanoseconds."""

NS_PER_S = 10**9
FOREVER_NS = 2**63 - 1
GRID_NS = 1000
"""Steps start on whole microseconds, which are whole ticks of any device's clock."""


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


def samples_in(duration_ns: int, sample_rate_hz: float) -> int:
    return round(duration_ns * sample_rate_hz / NS_PER_S)


def duration_of(samples: int, sample_rate_hz: float) -> int:
    """In nanoseconds."""
    return round(samples * NS_PER_S / sample_rate_hz)


def on_grid(time_ns: int) -> int:
    """Rounded up."""
    return -(-time_ns // GRID_NS) * GRID_NS


def span_of(samples: int, sample_rate_hz: float) -> int:
    """The shortest step that holds that many samples, in nanoseconds."""
    return on_grid(duration_of(samples, sample_rate_hz))
