"""The time and the frequency at any sample of a recording."""

from bisect import bisect_right
from dataclasses import replace

from underlay.recordings.inputs.contents import CaptureSegment


class SegmentTimes:
    """A segment that states no time or no frequency carries on from the one before it.

    `segments` may still grow, as a format with headers between its samples is read.
    """

    def __init__(self, segments: list[CaptureSegment], sample_rate_hz: float) -> None:
        self._stated, self._sample_rate_hz = segments, sample_rate_hz
        timed = next((each for each in segments if each.time_ns is not None), None)
        self.is_dated = timed is not None
        """Whether times count from 1970. If not, they count from the first sample."""
        self.start_ns = (timed.time_ns or 0) - self._duration_ns(timed.start) if timed else 0
        self._filled = [CaptureSegment(0, segments[0].frequency_hz, self.start_ns)]

    def _duration_ns(self, samples: int) -> int:
        return round(samples * 1e9 / self._sample_rate_hz)

    def at(self, sample: int, lookahead: int = 0) -> tuple[int, float | None]:
        """The sample's time in ns and frequency in Hz, by the segment that holds `sample + lookahead`."""
        for segment in self._stated[len(self._filled) - 1 :]:
            last = self._filled[-1]
            elapsed_ns = self._duration_ns(segment.start - last.start + segment.lost_samples)
            self._filled.append(
                replace(
                    segment,
                    time_ns=(last.time_ns or 0) + elapsed_ns if segment.time_ns is None else segment.time_ns,
                    frequency_hz=last.frequency_hz if segment.frequency_hz is None else segment.frequency_hz,
                )
            )
        index = bisect_right(self._filled, sample + lookahead, key=lambda each: each.start)
        segment = self._filled[max(index - 1, 0)]
        return (segment.time_ns or 0) + self._duration_ns(sample - segment.start), segment.frequency_hz
