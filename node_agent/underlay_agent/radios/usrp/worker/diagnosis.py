"""Why devices do not open, as "cause; remedy". UHD itself mostly says only that it found none."""

from __future__ import annotations

import os
import re
from pathlib import Path

from .wire import Message

USB_DEVICES = Path("/sys/bus/usb/devices")
USB_NODES = Path("/dev/bus/usb")
B2XX_IDS = re.compile(r"2500:002[0-3]|3923:781[34]")
B2XX_FIRMWARE = "usrp_b200_fw.hex"
_IMAGES_REMEDY = (
    "run `sudo uhd_images_downloader -t b2xx` on its host, or set provisioning.uhd_images and "
    "run `underlay provision`"
)


def lasting_fault(settings: Message, error: str) -> str | None:
    """The diagnosis of an error of UHD's that no further try would mend, or None for any other."""
    names = " or ".join(settings["names"])
    if re.search(r"compat(ibility)? number", error, re.IGNORECASE):
        versions = re.search(
            r"Expected.{0,60}?\d.{0,30}?(got|Actual)\D{0,4}\d+(\.\d+)?", error, re.IGNORECASE
        )
        told = (versions[0] if versions else error[:200]).replace(";", ",")
        remedy = (
            f"its images are another UHD's, so {_IMAGES_REMEDY}"
            if settings["bus"] == "usb"
            else "load this UHD's image into the device, or install the UHD that matches it and set "
            "`uhd: own` for the host (and radio.python, if that is not the system's)"
        )
        return f"the software of {names} does not match this host's UHD ({told}); {remedy}"
    if image := re.search(r"Could not find (?:path for|the) image:? '?([\w.]+)", error):
        return f"this host lacks the image {image[1]}, which {names} loads from it; {_IMAGES_REMEDY}"
    if re.search(r"failed to lock to (external|gpsdo)", error, re.IGNORECASE):
        return (
            f"{names} does not lock to its {settings['clock_source']} reference; "
            "feed REF IN with 10 MHz, or change clock_source"
        )
    return None


def opening_fault(settings: Message, error: str, found: list[list[Message]], has_firmware: bool) -> str:
    """`found` has what UHD's discovery says of each device, and `has_firmware` is about the B2xx's."""
    names = settings["names"]
    missing = " or ".join(name for name, answers in zip(names, found, strict=True) if not answers)
    if missing and settings["bus"] == "usb":
        return _usb_fault(missing, has_firmware)
    if missing:
        claim = ", that no other program has it open" if settings["claim_s"] else ""
        return (
            f"no device answers at {missing}; check its power and its cable{claim}, "
            "and that this host has an address in its subnet"
        )
    for name, (answer, *_) in zip(names, found, strict=True):
        model = answer.get("product", "").lower().partition("_")[0]
        if model in settings["other_models"]:
            return f"{name} is no {settings['label']}, but says that it is {model}; set `model: {model}`"
    if re.search(r"claim", error, re.IGNORECASE):
        return f"another program has claimed {' or '.join(names)}; close it, on whichever host it runs"
    return f"UHD cannot open {' and '.join(names)}: {error[:600]}"


def _usb_fault(serial: str, has_firmware: bool) -> str:
    folders = [
        folder
        for folder in sorted(USB_DEVICES.glob("*"))
        if B2XX_IDS.fullmatch(f"{_read(folder / 'idVendor')}:{_read(folder / 'idProduct')}")
    ]
    if not folders:
        also = "" if has_firmware else f". The host also lacks {B2XX_FIRMWARE}: {_IMAGES_REMEDY}"
        return f"no B2xx is on this host's USB, so {serial} is not found; check its cable and its power{also}"
    for folder in folders:
        node = USB_NODES / _read(folder / "busnum").zfill(3) / _read(folder / "devnum").zfill(3)
        if not os.access(node, os.R_OK | os.W_OK):
            return (
                f"the agent has no permission to use the B2xx at {node}; "
                "run `underlay provision`, or install UHD's udev rules and plug the device in again"
            )
    if not has_firmware:
        return f"this host lacks the firmware {B2XX_FIRMWARE}, which a B2xx loads from it; {_IMAGES_REMEDY}"
    serials = [_read(folder / "serial") for folder in folders]
    if serial in serials:
        return f"the B2xx {serial} is plugged in, but does not answer; close any other program that uses it"
    return f"no B2xx here has the serial {serial}, only {', '.join(serials)}; correct radio.devices"


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
