"""The share of frames that each receiver delivers from under a primary that is stronger than they are.

The emulated office carries 500-byte frames at 6 to 54 Mb/s and each of the three primaries, between ideal
radios. The two captures are scaled to the SIR and added, with noise 30 dB under the frames. The receivers get
that sum and nothing else. `zf` knows nothing of interference, and shows what the others gain.
"""

import argparse
from collections import Counter
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from underlay_emulator.air import Air, ChainTuning
from underlay_emulator.settings import EmulatorSettings
from underlay_phy import decode, encode
from underlay_phy.arrays import Complex
from underlay_phy.primaries import PRIMARIES
from underlay_phy.wifi import with_fcs

RECEIVERS = ("zf", "paper", "wideband")
RATES_MBPS, PSDU_BYTES, SNR_DB = (6, 12, 24, 36, 54), 500, 30
CARRIER_HZ, SAMPLE_RATES_HZ, LARGEST_OFFSET_HZ = 2.48e9, (5e6, 20e6), 10e3
# Each primary's waveform and antennas. The secondary's receiver has one antenna more.
PRIMARY_KINDS = (("lte", 1), ("cdma", 1), ("wifi", 1), ("lte", 2))
LOCATIONS = range(1, 13)
PRIMARY_S, PRIMARY_LEAD_NS = 0.01, 1_000_000
LEVEL = 100  # ideal radios do not clip, so this puts their own noise out of the way


def frame_train(rng: np.random.Generator) -> tuple[Complex, set[bytes], float]:
    """One frame at each rate, as (1, samples); their PSDUs; and the share of the time that they fill."""
    psdus = [with_fcs(rng.bytes(PSDU_BYTES - 4)) for _ in RATES_MBPS]
    frames = [encode(psdu, rate_mbps) for psdu, rate_mbps in zip(psdus, RATES_MBPS, strict=True)]
    train = np.concatenate([np.pad(frame, rng.integers(350, 600, 2)) for frame in frames])
    return train[None], set(psdus), sum(map(len, frames)) / len(train)


def heard_alone(
    air: Air, sender: str, samples: Complex, tuning: ChainTuning, start_ns: int, count: int, rate_hz: float
) -> Complex:
    """What su2 captures from `start_ns` on, at unit power, while only `sender` transmits."""
    air.transmit(sender, range(len(samples)), 0, LEVEL * samples, tuning)
    for node in air.antennas:
        air.promise_silence(node, 10**9)
    listening = ChainTuning(CARRIER_HZ, rate_hz, 30)
    heard = air.receive("su2", range(air.antennas["su2"]), start_ns, count, listening).result()
    return heard / np.sqrt(np.mean(np.abs(heard) ** 2))


def scene(
    air: Air, waveform: str, rate_hz: float, location: int, seed: int
) -> tuple[Complex, Complex, set[bytes]]:
    """At su2, the frames with their noise, and the primary, both at unit power; and the PSDUs."""
    rng, primary = np.random.default_rng([seed, location, int(rate_hz)]), PRIMARIES[waveform]
    train, psdus, duty = frame_train(rng)
    count, room = train.shape[1], EmulatorSettings(profile="ideal")

    air.set_scene(room, location, seed)
    tuning = ChainTuning(CARRIER_HZ + rng.uniform(-LARGEST_OFFSET_HZ, LARGEST_OFFSET_HZ), rate_hz, 25)
    wanted = heard_alone(air, "su1", train, tuning, 0, count, rate_hz) * np.sqrt(duty)
    noise = rng.standard_normal((*wanted.shape, 2)).view(complex)[..., 0] * np.sqrt(10 ** (-SNR_DB / 10) / 2)

    air.set_scene(room, location, seed)
    burst = primary.transmit(location, air.antennas["pu1"], round(PRIMARY_S * primary.sample_rate_hz))
    tuning = ChainTuning(CARRIER_HZ, primary.sample_rate_hz, 25)
    start_ns = int(rng.integers(PRIMARY_LEAD_NS))
    return wanted + noise, heard_alone(air, "pu1", burst, tuning, start_ns, count, rate_hz), psdus


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sir-db", type=float, nargs="+", default=[0, -10, -25])
    parser.add_argument("--seeds", type=int, default=2, help="rooms, each with 12 locations")
    options = parser.parse_args()
    threadpool_limits(1)
    columns = list(product(options.sir_db, RECEIVERS))
    print(f"{'Emulated, % delivered':26}" + "".join(f"{f'SIR {each:g} dB':>27}" for each in options.sir_db))
    print(f"{'':26}" + "".join(f"{receiver:>9}" for _, receiver in columns))
    rows = []
    for (waveform, antennas), rate_hz in product(PRIMARY_KINDS, SAMPLE_RATES_HZ):
        delivered: Counter[tuple[float, str]] = Counter()
        sent = 0
        with Air({"pu1": antennas, "su1": 1, "su2": antennas + 1}) as air:
            for seed, location in product(range(1, options.seeds + 1), LOCATIONS):
                wanted, unwanted, psdus = scene(air, waveform, rate_hz, location, seed)
                sent += len(psdus)
                for sir_db, receiver in columns:
                    frames = decode(wanted + unwanted * 10 ** (-sir_db / 20), receiver)
                    delivered[sir_db, receiver] += len(psdus & {frame.psdu for frame in frames})
        rows.append([100 * delivered[column] / sent for column in columns])
        label = f"{waveform} {antennas}×{antennas + 1}, {rate_hz / 1e6:g} Msps"
        print(f"{label:26}" + "".join(f"{share:9.1f}" for share in rows[-1]), flush=True)
    print(f"{f'All, {sent * len(rows)} frames':26}" + "".join(f"{share:9.1f}" for share in np.mean(rows, 0)))


if __name__ == "__main__":
    main()
