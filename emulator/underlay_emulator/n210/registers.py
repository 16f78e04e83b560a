"""What the DSP's registers and the SBX board's chips and pins mean for the signal."""

import itertools

from underlay_emulator.air import ChainTuning
from underlay_emulator.n210.packets import TICKS_PER_S
from underlay_emulator.virtual_usrp.parts import RX2_ISOLATION, Chain, adf435x_hz, bits, cic_gain, signed

SPI_CONTROL, SPI_DATA = 21, 22
TX_DSP = 160
RX_PINS, TX_PINS = 185, 186
_RX_BOARD, _TX_BOARD, _ADC = 16, 128, 256
_ADC_GAIN_STEPS_DB = {0x17: 0.5, 0x1A: 0.05}
_CORDIC_GAIN = 1.65


class Registers:
    """The FPGA's setting registers, and those of the chips behind its SPI bus."""

    def __init__(self) -> None:
        self.words = [0] * 256
        self._synthesizers = {_RX_BOARD: [0] * 8, _TX_BOARD: [0] * 8}
        self._locks = dict.fromkeys(self._synthesizers, 0)
        self._untimed_tunes = itertools.count(1)
        self._adc_gains_db: dict[int, float] = {}

    def write(self, register: int, value: int, is_timed: bool) -> None:
        self.words[register] = value
        if register != SPI_DATA:
            return
        chip = self.words[SPI_CONTROL] & 0xFFFFFF
        if chip in self._synthesizers:
            self._synthesizers[chip][value & 7] = value
            if value & 7 == 0:
                # Only a timed tune gives the LO the same phase each time.
                self._locks[chip] = 0 if is_timed else next(self._untimed_tunes)
        elif chip == _ADC and (step_db := _ADC_GAIN_STEPS_DB.get(value >> 24)):
            self._adc_gains_db[value >> 24] = step_db * bits(value, 16, 4)

    def tx_chain(self) -> Chain:
        return self._chain(TX_DSP, _TX_BOARD, bits(self.words[TX_PINS], 24, 6) / 2, 1.0)

    def rx_chain(self, dsp: int) -> Chain:
        pins = self.words[RX_PINS]
        gain_db = bits(pins, 8, 6) / 2 + sum(self._adc_gains_db.values())
        return self._chain(dsp, _RX_BOARD, gain_db, RX2_ISOLATION if bits(pins, 14, 1) else 1.0)

    def _chain(self, dsp: int, board: int, gain_db: float, port_gain: float) -> Chain:
        frequency_word, scale, rate_word = self.words[dsp : dsp + 3]
        sign, cic_order = (1, 3) if board == _TX_BOARD else (-1, 4)
        shift_hz = sign * signed(frequency_word) * TICKS_PER_S / 2**32
        cic_ratio = max(rate_word & 0xFF, 1)
        ratio = cic_ratio << bits(rate_word, 8, 1) + bits(rate_word, 9, 1)
        dsp_gain = _CORDIC_GAIN * cic_gain(cic_ratio, cic_order) * scale / 2**17
        carrier_hz = float(round(adf435x_hz(self._synthesizers[board], TICKS_PER_S) + shift_hz))
        tuning = ChainTuning(carrier_hz, TICKS_PER_S / ratio, gain_db, self._locks[board], -round(shift_hz))
        return Chain(tuning, port_gain * dsp_gain, shift_hz)
