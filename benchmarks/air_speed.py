"""CPU time for a second of shared air at 5 Msps, and the memory that a long scene takes.

python benchmarks/air_speed.py                       this installation
python benchmarks/air_speed.py --against PYTHON      and its ratio to another's, such as an earlier release

In each 20 ms burst a primary and a two-antenna secondary both send, and both receivers capture and decode.
The air is the one that a run starts for itself, and its share includes the radios' calls to it.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from underlay_agent.radios.base import Tuning
from underlay_agent.radios.emulated import EmulatedRadio
from underlay_emulator.control import AirControl
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.testbed import embedded_testbed
from underlay_phy import decode, wifi
from underlay_phy.primaries import PRIMARIES

ANTENNAS = {"pu1": 1, "pu2": 1, "su1": 2, "su2": 2}
BURST_S, PERIOD_NS, RATE_HZ = 0.02, 21_000_000, 5e6
CASES = {"lte": ("lte", 0), "cdma": ("cdma", 0), "lte, 10 Hz Doppler": ("lte", 10)}


@contextmanager
def radios_on_air(primary_rate_hz: float, doppler_hz: float) -> Iterator[dict[str, EmulatedRadio]]:
    with embedded_testbed(ANTENNAS) as (address, _), ExitStack() as stack:
        stack.enter_context(AirControl(address)).set_scene(EmulatorSettings(doppler_hz=doppler_hz), 1, 1)
        radios = {name: stack.enter_context(closing(EmulatedRadio(address, name))) for name in ANTENNAS}
        for name, radio in radios.items():
            radio.configure(Tuning(2.48e9, primary_rate_hz if name.startswith("pu") else RATE_HZ, 25, 15))
        yield radios


def measure(waveform: str, doppler_hz: float, bursts: int, receivers: bool = True) -> dict[str, float]:
    """CPU seconds for each second of air, as medians over the bursts, and the memory at the end."""
    primary = PRIMARIES[waveform]
    count, own_count = round(BURST_S * primary.sample_rate_hz), round(BURST_S * RATE_HZ)
    theirs = 0.25 * primary.transmit(1, 1, count)
    frame = np.pad(wifi.encode(wifi.with_fcs(bytes(496)), 12).samples, (80, 0))
    ours = 0.05 * np.tile(np.resize(frame, own_count), (2, 1))
    air_s, decoding_s = [], []
    with radios_on_air(primary.sample_rate_hz, doppler_hz) as radios:
        for start_ns in range(0, bursts * PERIOD_NS, PERIOD_NS):
            began_s = time.process_time()
            radios["pu1"].transmit(start_ns, theirs, [0]).result()
            radios["su1"].transmit(start_ns, ours, [0, 1]).result()
            radios["pu1"].promise_silence(start_ns + PERIOD_NS)
            at_primary = radios["pu2"].receive(start_ns, count + 500, [0]).result()
            at_secondary = radios["su2"].receive(start_ns, own_count, [0, 1]).result()
            heard_s = time.process_time()
            if receivers:
                primary.receive(at_primary, 1, 1, count)
                if not any(frame.fcs_ok for frame in decode(at_secondary)):
                    sys.exit("no frame crossed the air")
            air_s.append(heard_s - began_s)
            decoding_s.append(time.process_time() - heard_s)
        memory_mb = psutil.Process().memory_info().rss / 1e6
    air, decoding = (float(np.median(each)) / BURST_S for each in (air_s, decoding_s))
    return {"air": air, "receivers": decoding, "both": air + decoding, "memory_mb": memory_mb}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--tries", type=int, default=3)
    parser.add_argument("--memory", action="store_true", help="compare scenes of 2 s and 20 s instead")
    parser.add_argument("--json", choices=CASES, help=argparse.SUPPRESS)
    options = parser.parse_args()
    threadpool_limits(1)
    if options.json:
        print(json.dumps(measure(*CASES[options.json], bursts=15)))
    elif options.memory:
        for bursts in (100, 1000):
            print(
                f"{bursts * BURST_S:4.0f} s of air {measure('cdma', 0, bursts, False)['memory_mb']:6.0f} MB"
            )
    else:
        compare([sys.executable, *filter(None, [options.against])], options.tries)


def compare(pythons: list[str], tries_each: int) -> None:
    print(f"{'emulated, CPU s for each s':28}{'air':>22}{'receivers':>22}{'both':>22}")
    for case in CASES:
        commands = [[python, "-P", __file__, "--json", case] for python in pythons]
        # In turn, and the best of each, since a machine's speed changes with its load.
        tries = [[json.loads(subprocess.check_output(each)) for each in commands] for _ in range(tries_each)]
        ours, *others = (min(each, key=lambda it: it["both"]) for each in zip(*tries, strict=True))
        cells = (
            f"{ours[key]:.2f}" + "".join(f" ({ours[key] / it[key]:.2f} × {it[key]:.2f})" for it in others)
            for key in ("air", "receivers", "both")
        )
        print(f"{case:28}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
