"""Samples per CPU-second of `decode` and of the `wideband` precoder, beside two yardsticks in the same run.

One is a bare pass of 64-point FFTs over the same samples. The other is gr-ieee802-11, where it is installed,
which always gets one antenna without interference.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from underlay.recordings import read_recording
from underlay_phy import decode
from underlay_phy.arrays import Complex
from underlay_phy.precoders import PRECODERS, Knowledge
from underlay_phy.warmup import warm_up
from underlay_phy.wifi import encode, frame_samples, with_fcs
from underlay_phy.wifi.rates import RATES

PSDU_BYTES, GAP, LEAD = 1500, 320, 4000  # the gap is one SIFS
SNR_DB, SIR_DB = 30, -10
RATES_MBPS = (6, 24, 54)
ROOMS = 12
OVERHEARD = 16384
rng = np.random.default_rng(0)


def noise(*shape: int) -> Complex:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def through_room(signal: Complex, antennas: int) -> Complex:
    """Four echoes, a sample apart and 6 dB weaker each, at unit power on every antenna."""
    paths = noise(antennas, 4) * 0.5 ** np.arange(4)
    return np.stack([np.convolve(signal, taps / np.linalg.norm(taps))[: len(signal)] for taps in paths])


def train(rate_mbps: int, samples: int) -> tuple[Complex, int]:
    count = max(samples // (frame_samples(PSDU_BYTES, rate_mbps) + GAP), 1)
    frames = [encode(with_fcs(rng.bytes(PSDU_BYTES - 4)), rate_mbps).samples for _ in range(count)]
    signal = np.pad(np.concatenate([np.pad(frame, (0, GAP)) for frame in frames]), LEAD)
    return signal * np.exp(2j * np.pi * 1e-3 * np.arange(len(signal))), count


def with_noise(signals: Complex) -> Complex:
    return (signals + noise(*signals.shape) * 10 ** (-SNR_DB / 20)).astype(np.complex64)


def under_interference(rate_mbps: int, samples: int) -> tuple[Complex, int]:
    signal, count = train(rate_mbps, samples)
    interference = through_room(noise(len(signal)), 2) * 10 ** (-SIR_DB / 20)
    return with_noise(through_room(signal, 2) + interference), count


def least_cpu_s(work: Callable[[], object], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def fft_pass_s(samples: Complex, repeats: int) -> float:
    blocks = np.ascontiguousarray(samples[:, : samples.shape[1] // 64 * 64]).reshape(-1, 64)
    return least_cpu_s(lambda: fft.fft(blocks), repeats)


def peer_run(python: str, samples: Complex, repeats: int) -> tuple[float, int]:
    """Its Msps and how many frames it delivered, or NaN where it cannot run."""
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        command = [python, str(Path(__file__).with_name("peer_receiver.py")), file.name]
        try:
            runs = [
                subprocess.run(command, capture_output=True, check=True, timeout=300) for _ in range(repeats)
            ]
        except (OSError, subprocess.SubprocessError):
            return np.nan, 0
    best = min((json.loads(run.stdout.splitlines()[-1]) for run in runs), key=lambda result: result["cpu_s"])
    return samples.shape[1] / best["cpu_s"] / 1e6, best["frames"]


def short_frames() -> Complex:
    """Traffic as an office has it: data frames of 60 to 200 bytes at any rate, each with its ACK."""
    frames = []
    for _ in range(100):
        data = encode(with_fcs(rng.bytes(int(rng.integers(56, 197)))), int(rng.choice(list(RATES))))
        frames += [data.samples, encode(with_fcs(rng.bytes(10)), min(data.rate_mbps, 24)).samples]
    return with_noise(np.concatenate([np.pad(frame, (GAP, 0)) for frame in frames])[None])


def time_recordings(label: str, recordings: Sequence[Complex], repeats: int, peer_msps: float) -> list[float]:
    """Print a row for the recordings together. Returns each one's Msps."""
    delivered = sum(frame.fcs_ok for heard in recordings for frame in decode(heard))
    cpu_s = [least_cpu_s(partial(decode, heard), repeats) for heard in recordings]
    joined = np.hstack(recordings)
    msps, passes = joined.shape[1] / sum(cpu_s) / 1e6, sum(cpu_s) / fft_pass_s(joined, repeats)
    print(f"{label:46}{delivered:10}{msps:7.1f}{passes:12.1f}{times(msps, peer_msps)}", flush=True)
    return [heard.shape[1] / each / 1e6 for heard, each in zip(recordings, cpu_s, strict=True)]


def times(msps: float, peer_msps: float) -> str:
    return f"{msps / peer_msps:12.1f}" if peer_msps > 0 else ""


def time_peer(python: str, heard: Complex, repeats: int) -> float:
    msps, frames = peer_run(python, heard, repeats)
    print(f"{'  gr-ieee802-11':46}" + (f"{frames:10}{msps:7.1f}" if msps > 0 else "not installed"))
    return msps


def time_receivers(python: str, samples: int, repeats: int, paths: Sequence[Path]) -> None:
    print(f"{'':46}{'delivered':>10}{'Msps':>7}{'FFT passes':>12}{'× the peer':>12}")
    for rate_mbps in RATES_MBPS:
        signal, count = train(rate_mbps, samples)
        clean = with_noise(signal[None])
        print(f"{PSDU_BYTES} bytes at {rate_mbps} Mb/s")
        peer_msps = time_peer(python, clean, repeats)
        time_recordings(f"  one antenna, {count} frames", [clean], repeats, peer_msps)
        # A poor channel costs refits, so one draw would say little.
        rooms, counts = zip(
            *(under_interference(rate_mbps, samples // ROOMS) for _ in range(ROOMS)), strict=True
        )
        label = f"  two at SIR {SIR_DB} dB, {sum(counts)} in {ROOMS} rooms"
        worst_msps = min(time_recordings(label, rooms, repeats, peer_msps))
        print(f"{'  the slowest of those rooms':56}{worst_msps:7.1f}{'':12}{times(worst_msps, peer_msps)}")
    heard = repeated(short_frames(), samples)
    print("Short frames with their ACKs")
    time_recordings("  one antenna", [heard], repeats, time_peer(python, heard, repeats))
    for path in paths:
        time_recordings(path.name, [repeated(read_recording(path).samples, samples)], repeats, np.nan)


def repeated(recording: Complex, samples: int) -> Complex:
    return np.tile(recording, max(samples // recording.shape[1], 1))


def time_precoder(repeats: int) -> None:
    print("antennas  design, µs  FFT passes")
    for antennas in (2, 3, 4, 8):
        knowledge = Knowledge(with_noise(through_room(noise(OVERHEARD), antennas)))
        cpu_s = least_cpu_s(lambda knowledge=knowledge: PRECODERS["wideband"].design(knowledge), repeats)
        print(f"{antennas:8} {cpu_s * 1e6:11.0f} {cpu_s / fft_pass_s(knowledge.overheard, repeats):11.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path, help="of Wi-Fi at 20 Msps, to be timed too")
    parser.add_argument("--peer-python", default="/usr/bin/python3", help="a Python that imports ieee802_11")
    parser.add_argument("--samples", type=int, default=2_000_000, help="in each recording")
    parser.add_argument("--repeats", type=int, default=3, help="the quickest counts, for every contender")
    options = parser.parse_args()
    warm_up()
    with threadpool_limits(1):
        time_receivers(options.peer_python, options.samples, options.repeats, options.recordings)
        time_precoder(50 * options.repeats)


if __name__ == "__main__":
    main()
