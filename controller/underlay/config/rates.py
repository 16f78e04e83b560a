"""The setting that names an 802.11 rate."""

from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from underlay_phy.wifi import RATES_MBPS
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
