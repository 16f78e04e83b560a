from pathlib import Path
from typing import Literal

import pytest
from pydantic import BaseModel

from underlay_proto.options import options_for, plain_value, spelt_as


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("", "12", 12),
        ("", "-1.5e3", -1500.0),
        ("", "0x1F", 31),
        ("", "Yes", True),
        ("", "off", False),
        ("", "5 MHz", 5e6),
        ("", "20 ms", 0.02),
        ("", "3 m", 3.0),
        ("", "54 Mb/s", 54),
        ("delay_ms", "20 ms", 20.0),
        ("delay_ms", "0.5 s", 500.0),
        ("width_mhz", "500 kHz", 0.5),
        ("width_hz", "20M", 20e6),
        *(("mode", text, text) for text in ("5G", "11b", "20M", "16qam", "nan", "10⁶", "1.2.3", "")),
    ],
)
def test_text_becomes_what_it_plainly_is(key, text, expected):
    value = plain_value(text, key)
    assert (value, type(value)) == (expected, type(expected))
    assert plain_value({key: [text]}) == {key: [expected]}
    assert plain_value(value, key) == value


def test_a_unit_of_another_kind_than_the_keys_is_refused():
    with pytest.raises(ValueError, match="delay_ms: '5 MHz' cannot be given in ms"):
        plain_value("5 MHz", "delay_ms")


def test_a_plain_model_gets_its_own_spelling_and_keeps_its_text():
    class Inner(BaseModel):
        gap_s: float

    class Options(BaseModel):
        N: int
        label: str | None
        file: Path
        order: Literal[4, 16]
        mode: Literal["On", "off"]
        tones_hz: list[float]
        pair: tuple[str, float]
        inner: Inner

    given = {"n": "3", "label": "007", "file": "1", "order": "16", "mode": "on", "tones_hz": ["1 kHz"]}
    given |= {"pair": ["1", "2 ms"], "inner": {"gap_s": "1 ms"}}
    assert Options(**options_for(Options, given)).model_dump() == {
        "N": 3,
        "label": "007",
        "file": Path("1"),
        "order": 16,
        "mode": "On",
        "tones_hz": [1e3],
        "pair": ("1", 2e-3),
        "inner": {"gap_s": 1e-3},
    }
    assert spelt_as(["n", "N", "Mp"], {"n": 1, "mp": 2, "other": 3}) == {"n": 1, "Mp": 2, "other": 3}
