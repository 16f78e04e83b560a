"""What a user is told when devices do not open. UHD's words are given as its source has them."""

import os

import pytest

from underlay_agent.radios.usrp.arguments import uhd_arguments, worker_settings
from underlay_agent.radios.usrp.worker import diagnosis
from underlay_emulator.rfnoc.mpm import CLAIM_WALL_S
from underlay_proto.families import FAMILIES
from underlay_proto.usrp_settings import UsrpSettings

B210 = worker_settings(UsrpSettings(model="b210", devices=[{"serial": "31A2B3C"}]), 40e6, "4.3.0")
X310 = worker_settings(UsrpSettings(model="x310", devices=["192.168.40.2"]), 200e6, "4.3.0")
N310 = worker_settings(UsrpSettings(driver="n3xx", devices=["192.168.40.2"]), 125e6, "4.3.0")


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Adds a device to a USB tree of the test's own, and returns its node."""
    monkeypatch.setattr(diagnosis, "USB_DEVICES", tmp_path / "sys")
    monkeypatch.setattr(diagnosis, "USB_NODES", tmp_path / "dev")

    def plug_in(vendor, product, serial):
        folder, node = tmp_path / "sys" / "2-1", tmp_path / "dev" / "002" / "007"
        folder.mkdir(parents=True)
        facts = {"idVendor": vendor, "idProduct": product, "serial": serial, "busnum": 2, "devnum": 7}
        for name, value in facts.items():
            (folder / name).write_text(f"{value}\n")
        node.parent.mkdir(parents=True)
        node.touch()
        return node

    return plug_in


@pytest.mark.parametrize(
    ("device", "has_firmware", "cause"),
    [
        (("046d", "0020", "31A2B3C"), True, "no B2xx is on this host's USB"),
        (("2500", "0022", "0000"), False, "lacks the firmware usrp_b200_fw.hex"),
        (("3923", "7814", "31A2B3D"), True, "no B2xx here has the serial 31A2B3C, only 31A2B3D"),
        (("2500", "0020", "31A2B3C"), True, "is plugged in, but does not answer"),
    ],
)
def test_a_b2xx_that_is_not_found_is_never_blamed_on_the_network(plug_in, device, has_firmware, cause):
    plug_in(*device)
    fault = diagnosis.opening_fault(B210, "No devices found", [[]], has_firmware)
    assert cause in fault.partition("; ")[0]
    assert "subnet" not in fault


def test_missing_permission_is_named(plug_in, monkeypatch):
    node = plug_in("2500", "0020", "31A2B3C")
    # No file mode stops root.
    monkeypatch.setattr(os, "access", lambda path, _: path != node)
    assert f"no permission to use the B2xx at {node};" in diagnosis.opening_fault(B210, "", [[]], True)


@pytest.mark.parametrize(
    ("settings", "error", "cause", "remedy"),
    [
        (
            X310,
            "Expected FPGA compatibility number 39.0, but got 38.0: The",
            "39.0, but got 38.0",
            "uhd: own",
        ),
        (N310, "MPM major compat number mismatch. Expected: 4.2 Actual: 5.3. Ple", "Actual: 5.3", "uhd: own"),
        (B210, "Expected FPGA compatibility number 16, but got 14:", "does not match", "uhd_images"),
        (B210, "Could not find path for image: usrp_b210_fpga.bin Using", "usrp_b210_fpga.bin", "uhd_images"),
        (X310, "Reference Clock PLL failed to lock to external source.", "external reference", "10 MHz"),
    ],
)
def test_faults_that_no_retry_mends_get_a_cause_and_a_remedy(settings, error, cause, remedy):
    told = diagnosis.lasting_fault(settings, f"RuntimeError: {error}").partition("; ")
    assert cause in told[0]
    assert remedy in told[2]


def test_a_claim_is_waited_out_and_then_named():
    error = "Error during RPC call to `claim'. Error message: Double-claim"
    assert diagnosis.lasting_fault(N310, error) is None
    assert "has claimed" in diagnosis.opening_fault(N310, error, [[{"product": "n310"}]], True)


@pytest.mark.parametrize("model", [name for name, family in FAMILIES.items() if family.is_rfnoc])
def test_the_driver_outwaits_the_claim_of_a_models_virtual_device_too(model):
    settings = UsrpSettings(model=model, devices=["127.0.10.2"])
    assert worker_settings(settings, 200e6, "4.3.0")["claim_s"] >= CLAIM_WALL_S


def test_another_model_of_the_same_driver_is_named():
    assert "set `model: n320`" in diagnosis.opening_fault(N310, "bad rate", [[{"product": "n320"}]], True)


def test_each_of_several_devices_has_its_own_type():
    arguments = uhd_arguments(
        UsrpSettings(model="n320", devices=["10.0.0.2", "10.0.1.2"]), 245.76e6, "4.10.0"
    )
    assert arguments == (
        "type0=n3xx,addr0=10.0.0.2,type1=n3xx,addr1=10.0.1.2,master_clock_rate=245760000,"
        "clock_source=external,time_source=external,session_id=underlay-uhd-4.10"
    )
