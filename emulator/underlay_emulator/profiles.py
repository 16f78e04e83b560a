"""How good the emulated radios are. docs/emulator.md gives the source of each value."""

import math
from dataclasses import dataclass, replace
from typing import get_args

from underlay_emulator.settings import EmulatorSettings, Impairment
from underlay_proto import families
from underlay_proto.families import Family

_THERMAL_NOISE_DBM_PER_HZ = -174.0


@dataclass(frozen=True)
class Jitter:
    """Phase noise, as the RMS timing jitter of a carrier: flat to the corner, then −20 dB a decade."""

    rms_s: float
    corner_hz: float


@dataclass(frozen=True)
class Levels:
    """From samples to dBm at the antenna. The full scales hold at the family's default gains."""

    family: Family = families.N210
    tx_full_scale_dbm: float = 27.0
    rx_full_scale_dbm: float = -10.0
    saturation_dbm: float = 22.2


@dataclass(frozen=True)
class Profile:
    """Which impairments are on, and how large each is. A spread is a standard deviation over chains."""

    impairments: frozenset[Impairment] = frozenset(get_args(Impairment))
    levels: Levels = Levels()
    lna_noise_figure_db: float = 5.0
    later_stages_noise_db: float = 16.7
    """What the stages after the gain add to the noise factor, at the default gain."""
    chain_gain_spread_db: float = 0.7
    chain_delay_spread_s: float = 1e-9
    chain_tilt_spread_db_per_hz: float = 0.1 / 10e6
    attenuator_phase_spread_rad: float = 0.3
    rx_phase_inverts: bool = False
    """Whether some steps of the receive gain also rotate a chain by 180°."""
    reference_tolerance: float = 2.5e-6
    shared_synthesisers: bool = False
    """Whether a node's antennas share one synthesiser for each direction."""
    synthesiser_jitter: Jitter = Jitter(rms_s=0.5e-12, corner_hz=35e3)
    reference_jitter: Jitter = Jitter(rms_s=1e-12, corner_hz=3e3)
    image_dbc: float = -45.0
    carrier_leak_dbfs: float = -60.0
    rx_dc_dbfs: float = -93.0
    full_scale_steps: int = 32767

    def full_scale_dbm(self, tx_gain_db: float) -> float:
        """The power that a tone of magnitude 1 would have at the antenna, were there no compression."""
        return self.levels.tx_full_scale_dbm + tx_gain_db - self.levels.family.tx_gains.default_db

    def rx_full_scale_dbm(self, rx_gain_db: float) -> float:
        """The power at the antenna of a tone that is captured with magnitude 1."""
        return self.levels.rx_full_scale_dbm - rx_gain_db + self.levels.family.rx_gains.default_db

    def noise_dbm_per_hz(self, rx_gain_db: float) -> float:
        """Receiver noise, referred to the antenna. Gain hides the later stages' share (Friis)."""
        later_db = self.later_stages_noise_db - rx_gain_db + self.levels.family.rx_gains.default_db
        factor = 10 ** (self.lna_noise_figure_db / 10) + 10 ** (later_db / 10)
        return _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(factor)


N210 = Profile()
X310 = Profile(levels=Levels(families.X310), lna_noise_figure_db=2.2, later_stages_noise_db=8.0)
B210 = Profile(
    levels=Levels(families.B210, tx_full_scale_dbm=7.25, rx_full_scale_dbm=-20.0, saturation_dbm=19.0),
    lna_noise_figure_db=7.5,
    later_stages_noise_db=10.0,
    rx_phase_inverts=True,
    reference_tolerance=2e-6,
    shared_synthesisers=True,
    image_dbc=-35.0,
    carrier_leak_dbfs=-50.0,
)
_PROFILES = {"n210": N210, "b210": B210, "x310": X310}


def device_profile(family: Family | None) -> Profile:
    """The nearest profile, with the family's own gains. A node of no family has the N210's."""
    if family is None:
        return N210
    profile = _PROFILES[family.profile]
    return replace(profile, levels=replace(profile.levels, family=family))


def full_scale_dbm(tx_gain_db: float, family: Family | None = None) -> float:
    """The power of a tone of magnitude 1 from an emulated node, whatever `emulator.profile` says.

    `family` is that of the USRPs which the node stands for in a rehearsal.
    """
    return device_profile(family).full_scale_dbm(tx_gain_db)


def profile_for(settings: EmulatorSettings, primary: bool, family: Family | None = None) -> Profile:
    """A node's levels are its device's. `settings.profile` may give it another device's impairments."""
    device = device_profile(family)
    profile = device if settings.profile in ("n210", "ideal") else _PROFILES[settings.profile]
    on: frozenset[Impairment] = frozenset({"noise"}) if settings.profile == "ideal" else profile.impairments
    levels = device.levels
    if primary and settings.primary_saturation_dbm is not None:
        levels = replace(levels, saturation_dbm=settings.primary_saturation_dbm)
    return replace(
        profile, impairments=on - {*settings.without_impairments, *settings.without_flaws}, levels=levels
    )
