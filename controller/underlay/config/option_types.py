"""Types for a procedure's options that name an 802.11 rate or a plug-in."""

import inspect
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from underlay.config.plugins import one_of
from underlay.config.validation import suggestion
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES
from underlay_phy.receivers import RECEIVERS
from underlay_phy.registry import Registry
from underlay_phy.wifi import RATES_MBPS
from underlay_proto.options import plain_value, spelt_as
from underlay_proto.quantities import BIT_RATE


def _known_rate(given: Any) -> Any:
    rate_mbps = BIT_RATE.read(given)
    if not isinstance(rate_mbps, int | float) or rate_mbps not in RATES_MBPS:
        raise ValueError(
            f"must be one of {', '.join(map(str, sorted(RATES_MBPS)))}. A rate is named by its speed in Mb/s "
            "at 20 Msps, whatever the sample rate: 12 carries 6 Mb/s at 10 Msps, and 3 Mb/s at 5 Msps"
        )
    return rate_mbps


RateMbps = Annotated[int, BeforeValidator(_known_rate), WithJsonSchema({"type": ["integer", "string"]})]
"""One of 802.11a's eight rates."""
PrecoderName = Annotated[str, one_of(PRECODERS)]
"""A precoder: built in, installed, or `FILE.py:Class`."""
ReceiverName = Annotated[str, one_of(RECEIVERS)]
"""A receiver: built in, installed, or `FILE.py:Class`."""
PrimaryName = Annotated[str, one_of(PRIMARIES)]
"""A primary's waveform: built in, installed, or `FILE.py:Class`."""
PluginOptions = Annotated[
    dict[str, Any], BeforeValidator(lambda given: {} if given is None else plain_value(given))
]
"""The keyword arguments of a plug-in's constructor."""


def plugin_keywords(plugin: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """`PluginOptions` in the letter case of the class's constructor. Raises ValueError for one it lacks."""
    if not options:
        return {}
    parameters = inspect.signature(plugin).parameters
    keywords = spelt_as(parameters, options)
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        for key in keywords.keys() - parameters.keys():
            hint = suggestion(key, parameters) if parameters else "it has none"
            raise ValueError(f"{plugin.__name__} takes no option {key}; {hint}")
    return keywords


def load_plugin(kind: str, name: str, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Build a `precoder`, a `receiver` or a primary's `waveform`, and give it with its `plugin_keywords`.

    In a validator, this refuses a broken plug-in or a wrong option before anything starts. Its ValueError
    blames the key `KIND_options`, or without options `KIND`.
    """
    registries: dict[str, Registry[Any]] = {
        "precoder": PRECODERS,
        "receiver": RECEIVERS,
        "waveform": PRIMARIES,
    }
    try:
        keywords = plugin_keywords(registries[kind].class_of(name), options)
        return registries[kind].build(name, keywords), keywords
    except ValueError as error:
        raise ValueError(f"{kind}_options: {error}" if options else f"{kind}: {error}") from None
