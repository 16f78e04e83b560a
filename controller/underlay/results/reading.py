"""Reading a results folder, finished or not."""

import json
from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from underlay.errors import InputError
from underlay.results.model import Entry, PlainEntry, RunRecord

RECORD, JOURNAL, TABLE, CAPTURES = "run.json", "points.jsonl", "results.csv", "captures"
LOG = "run.log"


def _why(error: ValidationError) -> str:
    fault = error.errors()[0]
    if fault["loc"] == ("version",):
        return (
            f"format version {json.dumps(fault['input'])[:20]} is newer than this Underlay reads; upgrade it"
        )
    return ": ".join(filter(None, [".".join(map(str, fault["loc"])), fault["msg"]]))


def read_record(folder: Path) -> RunRecord:
    path = folder / RECORD
    try:
        return RunRecord.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder}: not a results folder, since it has no {RECORD}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except ValidationError as error:
        raise InputError(f"{path}: {_why(error)}") from None


def read_journal(
    folder: Path, entry_type: type[Entry] = PlainEntry, trim: Callable[[Entry], Entry] | None = None
) -> tuple[dict[int, Entry], int]:
    """The latest entry of each point, and how many of the file's bytes are whole lines.

    A crash can tear the last line, which is then left out. Damage before it is an error.
    `trim` is applied to each entry as it is read, to save memory.
    """
    path = folder / JOURNAL
    entries: dict[int, Entry] = {}
    whole_bytes = 0
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    if line.strip():
                        entry = entry_type.model_validate_json(line)
                        entries[entry.point] = trim(entry) if trim else entry
                except ValidationError as error:
                    if error.errors()[0]["type"] == "json_invalid" and not file.read(1):
                        break
                    remedy = "delete the line, and `underlay resume` measures its point again"
                    raise InputError(
                        f"{path}, line {number}: {_why(error)}; if it is damaged, {remedy}"
                    ) from None
                whole_bytes += len(line)
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    return dict(sorted(entries.items())), whole_bytes
