"""Pack installed code into a wheel for the hosts.

Packing what Python would import gives hosts the very code that the controller runs, whether that came
from a checkout, a wheel or a git URL, and needs neither a network nor a build tool.
"""

import base64
import csv
import hashlib
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import Distribution, distribution
from importlib.util import find_spec
from pathlib import Path

from underlay.errors import RunError


def pack_wheel(name: str, packages: Sequence[str], into: Path, without: Sequence[str] = ()) -> Path:
    """The same code gives the same bytes. The wheel names no dependencies: hosts have their own pins.

    `without` names folders to leave out, such as `package/tests`.
    """
    installed = distribution(name)
    stem = f"{re.sub(r'[-_.]+', '_', name).lower()}-{installed.version}"
    left_out = tuple(f"{folder}/" for folder in without)
    files = {
        path: content
        for package in packages
        for path, content in _files(package)
        if not path.startswith(left_out)
    }
    metadata = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {installed.version}\n",
        "WHEEL": "Wheel-Version: 1.0\nGenerator: underlay\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": _entry_points(installed, packages, left_out),
    }
    files |= {f"{stem}.dist-info/{file}": text.encode() for file, text in metadata.items()}
    record = f"{stem}.dist-info/RECORD"
    rows = io.StringIO()
    csv.writer(rows).writerows(
        [
            *((path, f"sha256={_digest(content)}", len(content)) for path, content in files.items()),
            (record, "", ""),
        ]
    )
    files[record] = rows.getvalue().encode()

    wheel = into / f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content)
    return wheel


def _files(package: str) -> Iterator[tuple[str, bytes]]:
    spec = find_spec(package)
    if spec is None:
        raise RunError(f"the controller cannot import {package}, so it cannot give it to the hosts")
    if spec.submodule_search_locations is None:
        module = Path(str(spec.origin))
        yield module.name, module.read_bytes()
    for folder in map(Path, spec.submodule_search_locations or ()):
        for file in sorted(folder.rglob("*")):
            path = file.relative_to(folder).as_posix()
            # Caches, and what editors leave behind, are no part of a release.
            if file.is_file() and not re.search(r"__pycache__|(^|/)[.#]|~$", path):
                yield f"{package}/{path}", file.read_bytes()


def _entry_points(installed: Distribution, packages: Sequence[str], left_out: tuple[str, ...]) -> str:
    groups = defaultdict(list)
    for point in installed.entry_points:
        folder = f"{point.module.replace('.', '/')}/"
        if point.module.partition(".")[0] in packages and not folder.startswith(left_out):
            groups[point.group].append(f"{point.name} = {point.value}\n")
    return "".join(f"[{group}]\n{''.join(sorted(lines))}" for group, lines in sorted(groups.items()))


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
