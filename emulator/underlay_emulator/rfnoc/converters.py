"""The DDC and DUC blocks: what their registers mean for the rate, the digital shift and the gain."""

from typing import NamedTuple

from underlay_emulator.virtual_usrp.parts import bits, cic_gain, signed

CHANNEL_BYTES = 2048
HALF_BANDS, LARGEST_CIC_RATIO = 3, 255
_READ_ONLY = {0: 1, 8: HALF_BANDS, 16: LARGEST_CIC_RATIO}
"""The version, which is 0.1, and the filters."""
_INTERPOLATION, _FREQUENCY, _SCALE, _DECIMATION = (8 * register for register in range(131, 135))
_UNIT_SCALE = 2**15


class Conversion(NamedTuple):
    ratio: int
    shift_cycles: float
    """The carrier less the LO, in cycles for each tick of the master clock."""
    gain: float


class Converter:
    """Both channels of the DUC block (`is_up`) or of the DDC block."""

    def __init__(self, is_up: bool, channels: int) -> None:
        self._is_up, self._channels = is_up, channels
        self._rate_register = _INTERPOLATION if is_up else _DECIMATION
        self.reset()

    def reset(self) -> None:
        self._registers = {
            channel * CHANNEL_BYTES + register: 0
            for channel in range(self._channels)
            for register in (self._rate_register, _FREQUENCY, _SCALE)
        }

    def read(self, address: int, _: int) -> int:
        return _READ_ONLY.get(address, 0)

    def write(self, address: int, value: int, _: int) -> None:
        if address in self._registers:
            self._registers[address] = value

    def conversion(self, channel: int) -> Conversion:
        rate_word, frequency_word, scale = (
            self._registers[channel * CHANNEL_BYTES + register]
            for register in (self._rate_register, _FREQUENCY, _SCALE)
        )
        cic_ratio = max(bits(rate_word, 0, 8), 1)
        sign, fixed_gain = (1, cic_gain(cic_ratio, 3)) if self._is_up else (-1, 2 * cic_gain(cic_ratio, 4))
        return Conversion(
            ratio=cic_ratio << bits(rate_word, 8, 2),
            shift_cycles=sign * signed(frequency_word) / 2**32,
            gain=fixed_gain * bits(scale, 0, 18) / _UNIT_SCALE,
        )
