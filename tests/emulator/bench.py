"""A signal generator and a spectrum analyser for the emulated air."""

from typing import get_args

import numpy as np

from underlay_emulator.air import ChainTuning
from underlay_emulator.settings import EmulatorSettings, Impairment
from underlay_proto.clock import FOREVER_NS

NODES = {"pu1": 1, "pu2": 1, "su1": 2, "su2": 2}
CARRIER_HZ = 2.48e9
FLAT = {"rician_k_db": 100}


def tx(rate_hz=5e6, carrier_hz=CARRIER_HZ, gain_db=25):
    return ChainTuning(carrier_hz, rate_hz, gain_db)


def rx(rate_hz=5e6, carrier_hz=CARRIER_HZ, gain_db=15):
    return ChainTuning(carrier_hz, rate_hz, gain_db)


def only(*impairments, **settings):
    return EmulatorSettings(
        without_impairments=[f for f in get_args(Impairment) if f not in impairments], **settings
    )


def db(power):
    return 10 * np.log10(power)


def power_db(samples):
    return db(np.mean(np.abs(samples) ** 2) + 1e-30)


def error_db(found, expected):
    return power_db(found - expected) - power_db(expected)


def tone(cycles_per_sample, count, amplitude=0.1):
    return (amplitude * np.exp(2j * np.pi * cycles_per_sample * np.arange(count)))[None].astype(np.complex64)


def noise(antennas, count, seed=0, band=0.8, rms=0.1):
    """Cyclic Gaussian noise that fills `band` of the sample rate."""
    spectrum = np.random.default_rng(seed).standard_normal((antennas, 2 * count)).view(complex)
    samples = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(count)) < band / 2))
    return (samples * rms / np.sqrt(np.mean(np.abs(samples) ** 2))).astype(np.complex64)


def amplitude_at(samples, cycles_per_sample):
    """The complex amplitude of one tone, under a window that hides the ends and all other tones."""
    window = np.kaiser(samples.shape[-1], 14)
    return (
        samples @ (window * np.exp(-2j * np.pi * cycles_per_sample * np.arange(len(window)))) / window.sum()
    )


def hear(air, sender, receiver, samples, *, sent=None, heard=None, on=None, at=None, start_ns=None):
    """Send `samples` on antennas `on`, and capture the same span on antennas `at`."""
    sent, heard = sent or tx(), heard or rx()
    start_ns = air.now_ns() + 10**6 if start_ns is None else start_ns
    air.transmit(sender, on or range(len(samples)), start_ns, samples, sent)
    count = round(samples.shape[1] * heard.sample_rate_hz / sent.sample_rate_hz)
    air.promise_silence(sender, FOREVER_NS)
    return air.receive(receiver, at or range(air.antennas[receiver]), start_ns, count, heard).result(30)


def sound(air, sender, receiver, *, rate_hz=5e6, on=None, start_ns=None, **options):
    """The response (rx, tx, tones) over 80 % of the band, in captured units for each unit sent."""
    period = noise(1, 64, band=0.8)
    tones = np.abs(np.fft.fftfreq(64)) < 0.4
    options = {"sent": tx(rate_hz), "heard": rx(rate_hz), **options}
    columns = []
    for antenna in on or range(air.antennas[sender]):
        heard = hear(air, sender, receiver, np.tile(period, 5), on=[antenna], start_ns=start_ns, **options)
        columns.append(np.fft.fft(heard[:, 128:192])[:, tones] / np.fft.fft(period)[:, tones])
    return np.stack(columns, axis=1)
