"""What a USRP node's settings accept, and what it says where UHD is missing."""

import sys
from importlib.util import find_spec

import pytest
from pydantic import ValidationError

from underlay_agent.radios.base import RadioError
from underlay_agent.radios.usrp import UsrpRadio
from underlay_proto.usrp_settings import UsrpSettings


def test_a_node_may_be_one_device_with_several_channels():
    settings = UsrpSettings.model_validate(
        {"Driver": "X300", "devices": [{"address": " 192.168.40.2", "channels": 2}]}
    )
    assert (settings.antennas, settings.devices[0].name) == (2, "192.168.40.2")
    assert UsrpSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"devices": ["1.2.3.4,fpga=x"]}, "IPv4 address"),
        ({"devices": ["255.255.255.255"]}, "one device"),
        ({"devices": ["192.168.10.2", "192.168.10.2"]}, "listed twice"),
        ({"devices": [{"serial": "F5A2,x=1"}], "driver": "b200"}, "pattern"),
        ({"devices": [{"serial": "F5A2\n"}], "driver": "b200"}, "pattern"),
        ({"devices": [{"serial": "F5A2"}]}, "would broadcast"),
        ({"devices": [{"serial": "F5A2"}, {"serial": "F5A3"}], "driver": "b200"}, "cannot join several"),
        ({"devices": ["192.168.10.2"], "model": "n320", "driver": "x300"}, "as n3xx"),
        ({"devices": ["192.168.10.2"], "model": "X310", "master_clock_hz": 125e6}, "200, 184.32 MHz"),
        ({"devices": [{"address": "192.168.10.2", "channels": 2}]}, "one channel"),
        ({"devices": [{}]}, "either an address or a serial"),
        ({"devices": ["192.168.10.2"], "python": "python3"}, "pattern"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        UsrpSettings.model_validate(given)


@pytest.mark.skipif(sys.platform != "linux" or bool(find_spec("uhd")), reason="needs Linux, and no UHD here")
@pytest.mark.parametrize(
    ("python", "lack"),
    [
        (sys.executable, "cannot import uhd"),
        ("/no/such/python", "cannot be run"),
        ("/bin/true", "failed to start"),
    ],
)
def test_without_uhd_the_error_says_what_to_install(python, lack):
    with pytest.raises(RadioError, match=f"apt install python3-uhd.*{lack}"):
        UsrpRadio(UsrpSettings(devices=["127.0.99.2"], python=python))
