"""An air behind real gRPC, with a tuned radio on each node."""

from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

from underlay_agent.radios.base import Tuning
from underlay_agent.radios.emulated import EmulatedRadio
from underlay_emulator.control import AirControl
from underlay_emulator.server import AirServer

TUNING = Tuning(frequency_hz=2.48e9, sample_rate_hz=5e6, tx_gain_db=25, rx_gain_db=15)


@contextmanager
def served(antennas, slowdown=None, usrps=None):
    with AirServer(antennas, slowdown=slowdown, usrps=usrps) as server, ExitStack() as stack:
        radios = {
            name: stack.enter_context(closing(EmulatedRadio(server.address, name))) for name in antennas
        }
        for radio in radios.values():
            radio.configure(TUNING)
        control = stack.enter_context(AirControl(server.address))
        yield SimpleNamespace(server=server, control=control, **radios)
