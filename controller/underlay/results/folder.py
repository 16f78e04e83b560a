"""Writing a results folder, so that a crash at any moment loses no finished point."""

import fcntl
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Self

from underlay.errors import InputError, RunError
from underlay.results.captures import KeptCapture
from underlay.results.model import Entry, PlainEntry, RunRecord
from underlay.results.reading import CAPTURES, JOURNAL, LOG, RECORD, TABLE, read_journal, read_record
from underlay.results.table import csv_text, header_of


def _write(path: Path, mode: str, text: str) -> None:
    with path.open(mode, encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def _lock(path: Path) -> int:
    """A lock on the folder itself, which the system frees when this process ends."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(f"{path}: another command is writing this folder; wait for it to end") from None
    return descriptor


def without_detail(entry: Entry) -> Entry:
    """A long run keeps only its rows in memory."""
    return entry.model_copy(update={"detail": {}})


class ResultsFolder(AbstractContextManager["ResultsFolder"]):
    """The one writer of a folder, from `create` or `reopen` until it is left."""

    def __init__(self, path: Path, descriptor: int, record: RunRecord, entries: dict[int, Entry]) -> None:
        self.path, self.record, self.entries = path, record, entries
        self._descriptor = descriptor
        self._header = header_of(record, entries.values())

    @classmethod
    def create(cls, path: Path, record: RunRecord) -> Self:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{path}: cannot make this folder ({error.strerror}); choose another --out"
            ) from error
        descriptor = _lock(path)
        if any(path.iterdir()):
            os.close(descriptor)
            resume = f", or continue it with `underlay resume {path}`" if (path / RECORD).exists() else ""
            raise InputError(
                f"{path}: the folder exists, and is never overwritten; choose another --out{resume}"
            )
        return cls(path, descriptor, record, {})

    @classmethod
    def reopen(cls, path: Path) -> Self:
        record = read_record(path)
        descriptor = _lock(path)
        try:
            entries, whole_bytes = read_journal(path, PlainEntry, without_detail)
            folder = cls(path, descriptor, record, entries)
            with folder._writing(), (path / JOURNAL).open("ab") as journal:
                journal.truncate(whole_bytes)
        except BaseException:
            os.close(descriptor)
            raise
        return folder

    def __exit__(self, *_: object) -> None:
        os.close(self._descriptor)

    def add(self, entry: Entry, captures: Iterable[KeptCapture] = ()) -> None:
        """The point is on disk when this returns."""
        with self._writing():
            for capture in captures:
                capture.write(self.path / CAPTURES)
            _write(self.path / JOURNAL, "a", entry.model_dump_json() + "\n")
            is_new = entry.point not in self.entries
            self.entries[entry.point] = without_detail(entry)
            if is_new and set(header_of(self.record, [entry])) <= set(self._header):
                _write(self.path / TABLE, "a", csv_text([entry], self._header, with_header=False))
            else:
                self._write_table()

    def save(self, **changes: object) -> None:
        """Change the run's record, and write the table again in the order of the points."""
        self.record = self.record.model_copy(update=changes)
        with self._writing():
            self._replace(RECORD, self.record.model_dump_json(indent=2) + "\n")
            self._write_table()
            (self.path / JOURNAL).touch()
            os.fsync(self._descriptor)

    def discard(self) -> None:
        """Remove a new folder in which nothing was measured."""
        with suppress(OSError):
            for name in (JOURNAL, TABLE, RECORD, LOG):
                (self.path / name).unlink(missing_ok=True)
            self.path.rmdir()

    def _write_table(self) -> None:
        entries = [entry for _, entry in sorted(self.entries.items())]
        self._header = header_of(self.record, entries)
        self._replace(TABLE, csv_text(entries, self._header))

    def _replace(self, name: str, text: str) -> None:
        draft = self.path / f".{name}.new"
        try:
            _write(draft, "w", text)
            draft.replace(self.path / name)
        finally:
            draft.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"cannot write to {self.path}: {error.strerror or error}") from error
