"""A results folder, for a notebook."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from underlay.config.plugins import DEFAULT_PROCEDURE, installed_procedure
from underlay.results.model import Entry, PlainEntry, RunRecord
from underlay.results.reading import CAPTURES, read_journal, read_record
from underlay.results.table import header_of, records

if TYPE_CHECKING:
    from underlay.recordings.reader import Recording


class Captures(Mapping[str, "Recording"]):
    """Recordings by name. Each is read from disk when it is asked for."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._paths = {name: folder / CAPTURES / f"{Path(name).name}.sigmf-meta" for name in names}

    def __getitem__(self, name: str) -> "Recording":
        from underlay.recordings import read_recording

        return read_recording(self._paths[name])

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


@dataclass(frozen=True, repr=False)
class Results:
    """Iterating gives the rows, so `pandas.DataFrame(results)` is the table of `results.csv`."""

    folder: Path
    """Where the run is stored."""
    run: RunRecord
    """The settings, the seed, whether it was emulated and how it ended."""
    points: dict[int, Entry]
    """The journal's entry of each point, by its number."""

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of `results.csv`, with None for an empty cell."""
        return list(self)

    @property
    def captures(self) -> Captures:
        """The recordings that `measure.captures` kept, by name."""
        return Captures(self.folder, [name for entry in self.points.values() for name in entry.captures])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        header = header_of(self.run, self.points.values())
        return (record for entry in self.points.values() for record in records(entry, header))

    def __len__(self) -> int:
        return sum(len(entry.rows) for entry in self.points.values())

    def __repr__(self) -> str:
        origin = "emulated" if self.run.emulated else "on radios"
        return f"<Results of {self.folder}: {len(self.points)} of {self.run.points} points, {origin}>"


def load(folder: str | Path) -> Results:
    """Read a results folder, finished or not. Raises InputError."""
    path = Path(folder).expanduser()
    record = read_record(path)
    procedure = installed_procedure(record.experiment.get("procedure", DEFAULT_PROCEDURE))
    # A folder from before columns were recorded.
    record.columns = record.columns or dict(getattr(procedure, "columns", {}))
    return Results(path, record, read_journal(path, getattr(procedure, "Entry", PlainEntry))[0])
