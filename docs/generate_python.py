"""Writes python.md from the docstrings of the public modules. Run it with `make docs`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

DOCS = Path(__file__).parent
FOLDERS = [DOCS.parent / name for name in ("controller", "emulator", "node_agent", "phy", "proto")]
PACKAGES = ("underlay", "underlay_agent", "underlay_emulator", "underlay_phy", "underlay_proto")
MODULES = (
    "underlay",
    "underlay.procedures",
    "underlay.reporting",
    "underlay.recordings",
    "underlay_agent.plugins",
    "underlay_phy",
    "underlay_phy.plugins",
)
# Their keys are in settings.md.
_SETTINGS = ("Experiment", "MeasureSettings", "TrafficSettings")
_HEAD = "# Python reference\n\n<!-- This page is generated from the docstrings by `make docs`. -->"


def _text(documented: Any) -> str:
    return documented.docstring.value if documented.docstring else ""


def _call(function: Any, name: str) -> str:
    parts = []
    for each in function.parameters:
        if each.kind is griffe.ParameterKind.keyword_only and "*" not in parts:
            parts.append("*")
        if each.kind is griffe.ParameterKind.var_keyword:
            parts.append(f"**{each.name}")
        elif each.name not in ("self", "cls"):
            parts.append(each.name + (f"={each.default}" if each.default is not None else ""))
    returns = str(function.returns or "None").strip("'")
    return f"{name}({', '.join(parts)})" + (f" -> {returns}" if returns != "None" else "")


def _members(kind: Any) -> Iterator[str]:
    for name, member in kind.members.items():
        # Attributes that only `__init__` mentions are not declared, and so not public.
        is_declared = member.is_function or (member.is_attribute and member.annotation)
        if is_declared and not name.startswith("_"):
            shown = _call(member, name) if member.is_function else f"{name}: {member.annotation}"
            cells = f"`{shown}`", " ".join(_text(member).split())
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _section(name: str, target: Any) -> Iterator[str]:
    bases = [str(base) for base in getattr(target, "bases", ()) if str(base).endswith(("Handle", "Error"))]
    yield f"### `{name}`"
    if target.is_function:
        yield f"`{_call(target, name)}`"
    elif name == "Round":
        yield f"`{_call(target['__init__'], name)}`"
    yield _text(target) + (f" Derives from `{bases[0]}`." if bases else "")
    if target.is_class and name not in _SETTINGS and (rows := list(_members(target))):
        yield "\n".join(["| Member | Meaning |", "|---|---|", *rows])


def pages() -> dict[Path, str]:
    """The page's whole text."""
    loader, parts, seen = griffe.GriffeLoader(search_paths=FOLDERS), [_HEAD], set()
    packages = {name: loader.load(name) for name in PACKAGES}
    for path in MODULES:
        package, _, inner = path.partition(".")
        module = packages[package][inner] if inner else packages[package]
        parts += [f"## `{path}`", _text(module)]
        for name in map(str, module.exports):
            target = module[name].final_target if module[name].is_alias else module[name]
            parts += [] if target.path in seen else _section(name, target)
            seen.add(target.path)
    return {DOCS / "python.md": "\n\n".join(filter(None, parts)) + "\n"}


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, "utf-8")
