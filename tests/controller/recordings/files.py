"""Recordings for tests, written without the project's own writer."""

import json

import numpy as np
import typer
from typer.testing import CliRunner

from tests.phy.scenes import gaussian
from underlay.cli.decode import decode
from underlay_phy.wifi import encode, with_fcs


def write_pair(stem, data, fields=None, captures=None):
    """`data` is bytes, or samples (channels, samples) to store as cf32_le."""
    info = {"core:datatype": "cf32_le", "core:sample_rate": 20e6, "core:version": "1.2.0"}
    if not isinstance(data, bytes):
        info["core:num_channels"] = len(data)
        data = data.T.astype("<c8").tobytes()
    document = {"global": info | (fields or {}), "captures": captures or [{"core:sample_start": 0}]}
    stem.with_name(stem.name + ".sigmf-data").write_bytes(data)
    meta = stem.with_name(stem.name + ".sigmf-meta")
    meta.write_text(json.dumps(document | {"annotations": []}, indent=1))
    return meta


def ramp(channels, count):
    return (np.arange(channels * count).reshape(channels, count) * (1 - 2j) + 1).astype(np.complex64)


def air(frames, count, seed=0, noise=0.01):
    """(1, count) samples with a frame at each (start, bytes, rate), and what a decoder should report."""
    rng = np.random.default_rng(seed)
    samples = noise * gaussian(rng, 1, count)
    expected = []
    for start, size, rate_mbps in frames:
        packet = encode(with_fcs(rng.bytes(size - 4)), rate_mbps)
        samples[0, start : start + len(packet.samples)] += packet.samples
        expected.append((start, packet.psdu))
    return samples.astype(np.complex64), expected


def run_decode(*arguments):
    """The command's result, in this process. Its errors are raised."""
    app = typer.Typer()
    app.command()(decode)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def decoded(*arguments):
    return [json.loads(line) for line in run_decode(*arguments, "--json").stdout.splitlines()]
