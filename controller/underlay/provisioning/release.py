"""The software that hosts get: the agent, the controller's plug-ins, and the libraries that those need."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import Distribution, PackageNotFoundError, distribution, entry_points
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from underlay.errors import RunError
from underlay.provisioning.wheel import pack_wheel
from underlay.shipped import shipped_folder
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES
from underlay_phy.receivers import RECEIVERS

HOST_PACKAGES = ("underlay", "underlay_agent", "underlay_emulator", "underlay_phy", "underlay_proto")
"""A file that holds a step beside its procedure imports `underlay.procedures`, on the hosts too."""
CONTROLLER_ONLY = ("underlay/_shipped", "underlay/cli")
PLUGIN_GROUPS = (PRECODERS.group, RECEIVERS.group, PRIMARIES.group, "underlay.steps")


@dataclass(frozen=True)
class Release:
    wheels: list[Path]
    """Packed from the controller's own files."""
    requirements: str
    """Pinned libraries from the package index, built for each host's Python and processor."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(wheel.read_bytes() for wheel in self.wheels)).hexdigest()


def pack_release(into: Path) -> Release:
    pins = (shipped_folder("requirements") / "agent.txt").read_text().splitlines()
    provided = {"underlay", *(canonicalize_name(Requirement(pin).name) for pin in pins)}
    points = (point for group in PLUGIN_GROUPS for point in entry_points(group=group))
    plugins = {canonicalize_name(point.dist.name) for point in points if point.dist}
    wheels = [pack_wheel("underlay", HOST_PACKAGES, into, CONTROLLER_ONLY)]
    for name in sorted(_with_dependencies([Requirement(plugin) for plugin in plugins], provided)):
        installed = distribution(name)
        # What came from a folder or a URL is in no index, where its name may even be a stranger's.
        if name in plugins or installed.read_text("direct_url.json"):
            wheels.append(pack_wheel(name, _top_level_names(installed), into))
        else:
            pins.append(f"{name}=={installed.version}")
    return Release(wheels, "".join(f"{pin}\n" for pin in pins))


def _with_dependencies(wanted: list[Requirement], provided: set[str]) -> set[str]:
    """The search stops at what is provided, so depending on `underlay` brings no Ray."""
    seen: set[tuple[str, str]] = set()
    while wanted:
        requirement = wanted.pop()
        name = canonicalize_name(requirement.name)
        for extra in ("", *requirement.extras):
            if name not in provided and (name, extra) not in seen:
                seen.add((name, extra))
                wanted += _dependencies(name, extra)
    return {name for name, _ in seen}


def _dependencies(name: str, extra: str) -> Iterator[Requirement]:
    try:
        listed = distribution(name).requires or []
    except PackageNotFoundError:
        raise RunError(f"a plug-in needs {name}; install that on the controller") from None
    for requirement in map(Requirement, listed):
        if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
            yield requirement


def _top_level_names(installed: Distribution) -> list[str]:
    """An editable install lists none of its code, so its entry points and top_level.txt count too."""
    names = {point.module.partition(".")[0] for point in installed.entry_points}
    names.update((installed.read_text("top_level.txt") or "").split())
    names.update(
        file.parts[0].partition(".")[0] for file in installed.files or () if file.suffix in (".py", ".so")
    )
    names = {
        name for name in names if name.isidentifier() and not name.startswith(("__editable__", "_editable_"))
    }
    return sorted(names) or [canonicalize_name(installed.name).replace("-", "_")]
