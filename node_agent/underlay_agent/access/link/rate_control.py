"""Choose the 802.11 rate from the EVM that the peer reports, corrected by the frames that it loses."""

from collections.abc import Sequence

import numpy as np

from underlay_agent.access.link.arq import SentSpan
from underlay_agent.access.link.frames import modulated
from underlay_phy.receivers import Frame

# The worst EVM at which long frames still arrive. 9 Mb/s needs about what 12 does, and so is left out.
_NEEDED_EVM_DB = {54: -20.5, 48: -19.0, 36: -15.0, 24: -12.0, 18: -8.5, 12: -6.0}
_LOWEST_MBPS, _FIRST_MBPS, _CONTROL_MBPS = 6, 36, 12
_AIMED_LOSS = 0.03
_STEP_DB = 2.0  # of the margin, for a turn in which every frame is lost
_MARGINS_DB = (-1.0, 10.0)
_PATIENCE_CYCLES = 4
_SPARE_DB = 1.0


def effective_evm_db(frames: Sequence[Frame]) -> float:
    """The mean over the subcarriers of their EVM in dB, for one turn's frames whose FCS holds.

    A few faded subcarriers set the plain EVM, although the code bridges them. How much they add to it is
    measured on the longest frame alone.
    """
    plain_db = float(
        np.average([each.evm_db for each in frames], weights=[len(each.psdu) for each in frames])
    )
    longest = max(frames, key=lambda frame: len(frame.psdu))
    sent = modulated(longest.psdu, longest.rate_mbps).data_symbols
    if longest.symbols.shape != sent.shape:
        return plain_db
    errors = np.mean(np.abs(longest.symbols - sent) ** 2, axis=0) + 1e-9
    return plain_db + float(np.mean(10 * np.log10(errors / errors.mean())))


class RateControl:
    """Outer-loop link adaptation: losses raise a margin on the EVM, and deliveries lower it."""

    def __init__(self, fixed_mbps: int | None = None) -> None:
        self._fixed_mbps = fixed_mbps
        self._evm_db: float | None = None
        self._margin_db = 0.0
        self._unheard_cycles = 0
        self._lost_mbps = _FIRST_MBPS

    @property
    def data_mbps(self) -> int:
        if self._fixed_mbps:
            return self._fixed_mbps
        if self._unheard_cycles > _PATIENCE_CYCLES:
            return _LOWEST_MBPS
        if self._evm_db is None:
            return _FIRST_MBPS
        evm_db = self._evm_db + self._margin_db
        return next((mbps for mbps, needed in _NEEDED_EVM_DB.items() if evm_db <= needed), _LOWEST_MBPS)

    @property
    def resending_mbps(self) -> int:
        """At least one step under the last loss, since every later packet waits for this frame."""
        lower_mbps = next((mbps for mbps in _NEEDED_EVM_DB if mbps < self._lost_mbps), _LOWEST_MBPS)
        return self._fixed_mbps or min(lower_mbps, self.data_mbps)

    @property
    def control_mbps(self) -> int:
        return _CONTROL_MBPS if self.data_mbps >= 2 * _CONTROL_MBPS else _LOWEST_MBPS

    @property
    def has_power_to_spare(self) -> bool:
        """Whether the highest rate arrives with room, so that more power would deliver no more."""
        if self._evm_db is None or self._unheard_cycles > _PATIENCE_CYCLES:
            return False
        return self._evm_db + self._margin_db + _SPARE_DB <= min(_NEEDED_EVM_DB.values())

    def note_cycle(self) -> None:
        """Call once for each burst sent. With no report on several in a row, the rate is the lowest."""
        self._unheard_cycles += 1

    def update(self, evm_db: float | None, settled: list[tuple[SentSpan, bool]]) -> None:
        self._lost_mbps = min(
            (sent.rate_mbps for sent, arrived in settled if not arrived), default=self._lost_mbps
        )
        if evm_db is None:
            return
        self._unheard_cycles = 0
        # A fall in quality counts at once, and a rise by halves.
        self._evm_db = evm_db if self._evm_db is None else max(evm_db, (evm_db + self._evm_db) / 2)
        # A loss at a higher rate than this says nothing about the margin, nor does a delivery at a lower.
        mbps = self.data_mbps
        telling = [
            arrived
            for sent, arrived in settled
            if (sent.rate_mbps >= mbps if arrived else sent.rate_mbps <= mbps)
        ]
        if telling:
            self._margin_db += _STEP_DB * (telling.count(False) / len(telling) - _AIMED_LOSS)
            self._margin_db = min(max(self._margin_db, _MARGINS_DB[0]), _MARGINS_DB[1])
