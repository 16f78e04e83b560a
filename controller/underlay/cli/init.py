"""`underlay init`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from underlay.errors import InputError
from underlay.shipped import shipped_folder
from underlay_proto.families import MODELS, Family

ANTENNAS = {"su1": 2, "su2": 2, "pu1": 1, "pu2": 1}
"""Of each node, in the order in which a lab with few radios adds them."""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path(),
    device: Annotated[
        str, typer.Option(metavar="MODEL", help="Your USRPs' model, such as b210, x310 or n320.")
    ] = "n210",
    nodes: Annotated[
        int,
        typer.Option(
            min=2,
            max=4,
            help="2: the secondary pair. 3: and one that plays the primary. 4: and its receiver.",
        ),
    ] = 4,
) -> None:
    """Write a commented experiment and testbed to start from, with JSON Schemas for your editor.

    Example: `underlay init my-study --device b210 --nodes 2`
    """
    from underlay.config.experiment import model_for
    from underlay.config.plugins import DEFAULT_PROCEDURE
    from underlay.config.testbed import Testbed

    model = device.strip().lower().removeprefix("usrp").strip(" -_")
    if model not in MODELS:
        raise InputError(f"--device: no model is named {device!r}; choose from {', '.join(MODELS)}")
    files = {}
    for name, settings in (("experiment", model_for(DEFAULT_PROCEDURE)), ("testbed", Testbed)):
        files[folder / f"{name}.yaml"] = _starter(name, model, nodes)
        files[folder / f"{name}.schema.json"] = json.dumps(settings.model_json_schema(), indent=1)
    for path in files:
        if path.suffix == ".yaml" and path.exists():
            raise InputError(f"{path}: the file exists, and is never overwritten; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, "utf-8")
            print(f"Wrote {path}")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from error
    family = MODELS[model]
    if _has_one_antenna(family):
        print(
            f"A {family.label} has one antenna. To null a primary, su1 and su2 each need two, as on a B210."
        )
    print(f"Next: underlay run {shlex.quote(str(folder / 'experiment.yaml'))}")


def _has_one_antenna(family: Family) -> bool:
    """Networked devices can be joined into one node, and USB devices cannot."""
    return family.bus == "usb" and family.channels == 1


def _starter(name: str, model: str, nodes: int) -> str:
    import jinja2

    family = MODELS[model]
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped_folder("configs") / "starter"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return templates.get_template(f"{name}.yaml.j2").render(
        model=model,
        family=family,
        usb=family.bus == "usb",
        one_antenna=_has_one_antenna(family),
        fast_link=family.is_rfnoc and model != "e310",
        nodes=dict(sorted(list(ANTENNAS.items())[:nodes])),
    )
