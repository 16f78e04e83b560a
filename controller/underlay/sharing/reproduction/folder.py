"""A reproduction's folder: one results folder for each study, and a file that says what it is."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from underlay.errors import InputError

MARKER = "reproduction.json"


class Reproduction(BaseModel):
    version: Literal[1] = 1
    small: bool


def holds_reproduction(folder: Path) -> bool:
    return (folder / MARKER).is_file()


def read_reproduction(folder: Path) -> Reproduction:
    try:
        return Reproduction.model_validate_json((folder / MARKER).read_bytes())
    except OSError as error:
        raise InputError(f"{folder / MARKER}: {error.strerror}") from error
    except ValidationError:
        raise InputError(f"{folder / MARKER}: it is damaged, or from a newer Underlay") from None


def claim_folder(folder: Path, small: bool) -> None:
    """Start a reproduction in an empty folder, or accept one that was started with the same size."""
    if holds_reproduction(folder):
        if read_reproduction(folder).small != small:
            size, remedy = ("full", "leave out") if small else ("small", "add")
            raise InputError(f"{folder} holds the {size} version; {remedy} --small, or choose another --out")
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder}: the folder exists, and is never overwritten; choose another --out")
        (folder / MARKER).write_text(Reproduction(small=small).model_dump_json() + "\n")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}); choose another --out") from error
