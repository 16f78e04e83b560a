"""Writes the tables of settings.md and results.md from the models. Run it with `make docs`."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from underlay.config.experiment import Experiment
from underlay.config.testbed import Testbed
from underlay.config.validation import models_in
from underlay.sharing.link.procedure import Link
from underlay.sharing.procedure import Sharing
from underlay.sounding.procedure import Sound

DOCS = Path(__file__).parent
MARK = "<!-- The rest of this page is generated from the models by `make docs`. -->"
_LONGEST_DEFAULT = 40


def _default(value: Any) -> str:
    text = f"{value:g}" if isinstance(value, float) else json.dumps(to_jsonable_python(value)).strip('"')
    return "" if text in ("null", "[]", "{}", "") or len(text) > _LONGEST_DEFAULT else f"`{text}`"


def _meaning(description: str | None) -> str:
    return " ".join((description or "").split()).replace("|", r"\|")


def _key_rows(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        inner = list(models_in(field.annotation))
        if field.description or not inner:
            default = (
                "required" if field.is_required() else _default(field.get_default(call_default_factory=True))
            )
            yield f"| `{prefix}{name}` | {default} | {_meaning(field.description)} |"
        origin = get_origin(field.annotation)
        is_list = origin is tuple and ... in get_args(field.annotation)
        for each in inner:
            yield from _key_rows(
                each, prefix + name + (".NAME." if origin is dict else "[]." if is_list else ".")
            )


def _keys(title: str, rows: Iterable[str]) -> list[str]:
    return [f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|", *rows, ""]


def _columns(name: str, procedure: Any) -> list[str]:
    rows = (f"| `{key}` | {_meaning(column.meaning)} |" for key, column in procedure.columns.items())
    return [f"## Columns of `{name}`", "", "| Column | Meaning |", "|---|---|", *rows, ""]


def pages() -> dict[Path, str]:
    """Each page's whole text."""
    common = list(_key_rows(Experiment))
    settings = _keys("Keys of every experiment", common)
    sharing, link, sound = (
        [row for row in _key_rows(each.Options) if row not in common] for each in (Sharing, Link, Sound)
    )
    settings += _keys("Keys of both `sharing` and `link`", (row for row in sharing if row in link))
    settings += _keys("Keys of `sharing`", (row for row in sharing if row not in link))
    settings += _keys("Keys of `link`", (row for row in link if row not in sharing))
    settings += _keys(
        "Keys of `sound`, beside those of `sharing`", (row for row in sound if row not in sharing)
    )
    generated = {
        DOCS / "settings.md": settings + _keys("Testbed keys", _key_rows(Testbed)),
        DOCS / "results.md": _columns("sharing", Sharing) + _columns("link", Link) + _columns("sound", Sound),
    }
    return {
        path: "\n".join([path.read_text("utf-8").partition(MARK)[0] + MARK, "", *lines])
        for path, lines in generated.items()
    }


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, "utf-8")
