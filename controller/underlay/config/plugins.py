"""Settings that name a plug-in, and the files that such names refer to."""

import ast
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import AfterValidator

from underlay.config.document import Document, KeyPath
from underlay.config.validation import suggestion
from underlay.errors import InputError
from underlay_phy import plugin_files
from underlay_phy.plugin_files import PluginFile
from underlay_phy.registry import PluginError, Registry

PROCEDURES: Registry[Any] = Registry("underlay.procedures", ("roles", "measure"), {})
DEFAULT_PROCEDURE = "sharing"
_FREE_TEXT = (("name",), ("description",))
_MOST_FILES = 64


def known_name(registry: Registry[Any], given: str) -> str:
    """The name as the registry spells it. Raises ValueError unless its class can be loaded."""
    name = given.strip() if plugin_files.file_of(given) else given.strip().lower()
    if name not in registry:
        hint = "name a class in it, as in FILE.py:Class" if ".py" in name else suggestion(name, registry)
        raise ValueError(f"is not known; {hint}")
    registry.class_of(name)
    return name


def installed_procedure(name: object) -> Any:
    """The class of an installed procedure, or None. Reading results never runs a user's file."""
    if not isinstance(name, str) or plugin_files.file_of(name) or name not in PROCEDURES:
        return None
    try:
        return PROCEDURES.class_of(name)
    except PluginError:
        return None


def one_of(registry: Registry[Any]) -> AfterValidator:
    """For a setting that names one of the registry's plug-ins, installed or as `FILE.py:Class`."""
    return AfterValidator(lambda given: known_name(registry, given))


def texts_in(data: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    """Every text in an experiment that could name a plug-in, with its key."""
    if isinstance(data, str) and path not in _FREE_TEXT:
        yield path, data
    elif isinstance(data, dict | list | tuple):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from texts_in(value, (*path, str(key)))


def read_plugin_files(document: Document, folder: Path, known: Mapping[str, Path]) -> list[PluginFile]:
    """The files that the document names, and those that they name in turn. Nothing is run yet.

    `known` gives the paths of files that do not lie relative to `folder`, by their base names.
    """
    files: dict[str, PluginFile] = {}
    wanted = [
        (known.get(file.name, folder / file.expanduser()), f"{document.place(path)}: {'.'.join(path)}")
        for path, text in texts_in(document.data)
        if (file := plugin_files.file_of(text))
    ]
    while wanted:
        path, place = wanted.pop(0)
        path = path.absolute()
        if (other := files.get(path.name)) and other.path.resolve() != path.resolve():
            raise InputError(f"{place}: {other.path} and {path} have the same name; rename one")
        if len(files) > _MOST_FILES:
            raise InputError(f"{place}: more plug-in files than the limit of {_MOST_FILES}")
        if not other:
            try:
                files[path.name] = PluginFile.read(path)
            except OSError as error:
                raise InputError(f"{place}: {path}: {error.strerror}") from None
            wanted += [(each, str(path)) for each in _named_by(files[path.name])]
    return list(files.values())


def _named_by(file: PluginFile) -> Iterator[Path]:
    """Its neighbours that it names as `FILE.py:Class`, such as a procedure's step."""
    try:
        tree = ast.parse(file.text)
    except (SyntaxError, ValueError, RecursionError):
        return  # Loading it will say what is wrong.
    for node in ast.walk(tree):
        named = plugin_files.file_of(node.value) if isinstance(node, ast.Constant) else None
        if named and len(str(named)) < 255 and (file.path.parent / named).is_file():
            yield file.path.parent / named
