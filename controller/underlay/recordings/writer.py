"""Writing a capture as SigMF."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from underlay.errors import RunError
from underlay.recordings.inputs.sigmf_metadata import DATA_SUFFIX, META_SUFFIX
from underlay_phy.arrays import Complex

_EXTENSION = {"name": "underlay", "version": "1.0.0", "optional": True}


def write_recording(
    path_stem: str | Path,
    samples: Complex,
    sample_rate_hz: float,
    frequency_hz: float,
    description: str,
    signal_rate_hz: float | None = None,
    start_time: datetime | float | None = None,
) -> Path:
    """Write (antennas, samples) as a SigMF pair, one channel an antenna, and return the metadata's path.

    `signal_rate_hz` is the rate at which its 802.11 frames were sent, if that is not the sample rate.
    `start_time` is that of the first sample: a datetime, local if it has no zone, or seconds since 1970.
    A recording of the same name is replaced.
    """
    import sigmf  # slow to import, and reading does without it

    channels = np.atleast_2d(samples)
    metadata = sigmf.SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:sample_rate": float(sample_rate_hz),
            "core:num_channels": len(channels),
            "core:description": description,
            "core:recorder": "Underlay",
            "core:extensions": [_EXTENSION],
            "underlay:signal_rate_hz": float(signal_rate_hz or sample_rate_hz),
        }
    )
    capture: dict[str, float | str] = {"core:frequency": float(frequency_hz)}
    if start_time is not None:
        time = start_time if isinstance(start_time, datetime) else datetime.fromtimestamp(start_time, UTC)
        capture["core:datetime"] = f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
    metadata.add_capture(0, capture)
    metadata.validate()
    meta_path = Path(f"{path_stem}{META_SUFFIX}")
    try:
        meta_path.parent.mkdir(parents=True, exist_ok=True)
        # The metadata goes last, so that it never describes samples that are half written.
        meta_path.unlink(missing_ok=True)
        Path(f"{path_stem}{DATA_SUFFIX}").write_bytes(np.ascontiguousarray(channels.T, "<c8").tobytes())
        meta_path.write_text(metadata.dumps() + "\n", encoding="utf-8")
    except OSError as error:
        raise RunError(f"cannot write the recording {path_stem}: {error.strerror}") from None
    return meta_path
