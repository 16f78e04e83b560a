"""Recordings of samples: SigMF, WAV, NumPy, MATLAB, GNU Radio and raw files."""

from underlay.recordings.reader import Recording, read_recording
from underlay.recordings.resample import to_rate
from underlay.recordings.writer import write_recording

__all__ = ["Recording", "read_recording", "to_rate", "write_recording"]
