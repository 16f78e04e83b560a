"""SigMF recordings: a pair of files, or an archive of pairs."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath

from underlay.errors import InputError
from underlay.recordings.inputs.archives import Archive
from underlay.recordings.inputs.contents import Contents, Overrides
from underlay.recordings.inputs.datatypes import component_type, lacks_byte_order
from underlay.recordings.inputs.interleaved import interleaved
from underlay.recordings.inputs.sigmf_metadata import (
    DATA_SUFFIX,
    MAX_METADATA_BYTES,
    META_SUFFIX,
    Metadata,
    parse_metadata,
)
from underlay.recordings.inputs.streams import ByteStream, open_file


def _in_any_case(path: Path) -> Path:
    if path.exists() or not path.parent.is_dir():
        return path
    stem, suffix = path.stem, path.suffix.lower()
    return next((p for p in path.parent.iterdir() if (p.stem, p.suffix.lower()) == (stem, suffix)), path)


def metadata_beside(path: Path) -> Path | None:
    """The metadata of a file of samples, or of a pair's common name."""
    for stem in (path.name, path.stem) if path.is_file() or path.suffix == DATA_SUFFIX else (path.name,):
        if (candidate := _in_any_case(path.parent / (stem + META_SUFFIX))).is_file():
            return candidate
    return None


def _read_metadata(stream: ByteStream, name: str, given: Overrides) -> Metadata:
    return parse_metadata(b"".join(stream.chunks(MAX_METADATA_BYTES + 1)), name, given.datatype)


def describes(meta_path: Path, path: Path, stack: ExitStack) -> bool:
    """Whether the metadata names this very file as its samples."""
    try:
        return _read_metadata(open_file(meta_path, stack), "", Overrides()).info.dataset == path.name
    except InputError:
        return False


def open_pair(meta: ByteStream, given: Overrides, stack: ExitStack, named: Path | None = None) -> Contents:
    """`named` is the file that the user named, which holds the samples if the metadata's own is missing."""
    metadata, meta_path = _read_metadata(meta, meta.name, given), Path(meta.name)
    data_path = _in_any_case(meta_path.parent / (metadata.info.dataset or meta_path.stem + DATA_SUFFIX))
    if not data_path.exists():
        if named is None or not named.is_file():
            raise InputError(f"{meta_path}: its samples should be in {data_path}, which does not exist")
        data_path = named
    return _contents(metadata, open_file(data_path, stack), given)


def open_archived_pair(archive: Archive, given: Overrides) -> Contents:
    recordings = [PurePosixPath(name) for name in archive.names(META_SUFFIX)]
    if not recordings:
        raise InputError(f"{archive.path}: the archive holds no {META_SUFFIX} or .npy file: unpack it first")
    chosen = [file for file in recordings if given.member in (None, file.stem, str(file.with_suffix("")))]
    if len(chosen) != 1:
        names = ", ".join(repr(str(file.with_suffix(""))) for file in recordings[:20])
        raise InputError(f"{archive.path}: choose one of the archive's recordings with --member: {names}")

    names_as_stored = {str(PurePosixPath(name)).lower(): name for name in archive.sizes}
    meta = archive.open(names_as_stored[str(chosen[0]).lower()])
    metadata = _read_metadata(meta, f"{archive.path}: {chosen[0]}", given)
    for wanted in (metadata.info.dataset, chosen[0].stem + DATA_SUFFIX):
        if name := names_as_stored.get(str(chosen[0].parent / wanted).lower()):
            return _contents(metadata, archive.open(name), given)
    raise InputError(f"{archive.path}: the archive lacks the samples of {chosen[0]!s:.200}")


def _contents(metadata: Metadata, data: ByteStream, given: Overrides) -> Contents:
    info, captures, warnings = metadata.info, metadata.captures, []
    component = component_type(info.datatype)
    channels = info.channels if given.channels == 1 else given.channels
    sample_bytes = 2 * component.itemsize * channels
    if given.datatype is None and lacks_byte_order(info.datatype):
        warnings.append(
            f"{data.name}: core:datatype {info.datatype!r} lacks its byte order; little-endian was taken"
        )
    if unreadable := [each.time_text for each in captures if each.time_text and each.time_ns is None]:
        warnings.append(f"{data.name}: core:datetime {unreadable[0]!r:.40} is not ISO 8601, and was left out")
    end = math.inf if data.size_bytes is None else data.size_bytes - info.trailing_bytes

    def chunks() -> Iterator[bytes]:
        skipped = 0
        for capture in captures:
            if capture.header_bytes:
                yield from data.chunks(min(capture.start * sample_bytes + skipped, end) - data.position)
                data.skip(capture.header_bytes)
                skipped += capture.header_bytes
        yield from data.chunks(end - data.position)
        count = max(data.position - skipped, 0) // sample_bytes
        if captures and captures[-1].start > count:
            warnings.append(
                f"{data.name} is cut short: it has {count:,} samples, "
                f"and its last capture starts at {captures[-1].start:,}"
            )

    size_bytes = None if data.size_bytes is None else int(end) - sum(each.header_bytes for each in captures)
    return replace(
        interleaved(data.name, chunks(), size_bytes, component, channels, warnings),
        sample_rate_hz=info.sample_rate_hz,
        signal_rate_hz=info.signal_rate_hz,
        segments=metadata.segments(),
    )
