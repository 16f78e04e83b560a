"""What the live page shows of a finished point of `sharing` or `link`."""

from typing import Any

from underlay.procedures import Entry

_OF_LINKS = ("evm_db", "pdr", "power_dbm")
_TRACES = {"signal": "signal", "interference": "interference", "noise": "noise at the secondary"}


def live_figures(entry: Entry, experiment: dict[str, Any]) -> dict[str, Any]:
    """In the shape that `point.publish` takes. The signals are those at su2."""
    rows, detail = [dict(row) for row in entry.rows], dict(entry.detail)

    def of_links(column: str) -> dict[str, Any]:
        return {f"link {row.get('link')}" * (len(rows) > 1): row.get(column) for row in rows}

    def setting(key: str) -> Any:
        return entry.swept.get(f"secondary.{key}", experiment["secondary"].get(key))

    spectra = detail.get("spectra", {})
    traces = {label: dict(spectra[name]) for label, name in _TRACES.items() if name in spectra}
    return {
        "net_goodput_mbps": of_links("net_goodput_mbps"),
        "primary_inr_db": rows[0].get("primary_inr_db"),
        "leak_limit_db": setting("leak_limit_db"),
        "nominal_rate_mbps": setting("rate_mbps"),
        **{column: of_links(column) for column in _OF_LINKS},
        **{key: value for key, value in rows[0].items() if key.startswith(("forward_", "backward_"))},
        "null_depth_db": of_links("beta_tx_db"),
        "primary_evm_loss_db": rows[0].get("primary_evm_loss_db"),
        "primary_pdr": rows[0].get("primary_pdr"),
        "spectrum_db": {label: trace["density_db"] for label, trace in traces.items()},
        "sample_rate_hz": setting("sample_rate_hz"),
        "constellation": {"shared": detail.get("constellations", {}).get("shared", [])},
    }
