"""Telling a recording's format by its first bytes and by the files beside it, and opening it."""

import re
from contextlib import ExitStack
from pathlib import Path

from underlay.errors import InputError
from underlay.recordings.inputs import gnuradio, hdf5, matlab, numpy_files, sigmf, wav
from underlay.recordings.inputs.archives import ZIP_SIGNATURES, open_archive
from underlay.recordings.inputs.contents import Contents, Overrides
from underlay.recordings.inputs.file_names import facts_in
from underlay.recordings.inputs.interleaved import open_raw
from underlay.recordings.inputs.sigmf_metadata import META_SUFFIX
from underlay.recordings.inputs.streams import ByteStream, decompressed, open_file

_HEAD_BYTES = 1024
_ARCHIVE_NAME = re.compile(r"\.(sigmf|tar)(\.gz|\.xz|\.bz2)?$|\.(tgz|zip|npz)$")
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"[ -~]{6}')
_NAMED_FORMATS = {".wav": "WAV", ".npy": "NumPy", ".mat": "MATLAB", ".h5": "HDF5", ".hdf5": "HDF5"}
_CONVERT = "convert it to SigMF, WAV or NumPy"
_UNREAD_FORMATS = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it, or pipe it in with zstdcat",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|\x04\x22\x4d\x18": "a 7z, RAR or LZ4 archive: unpack it first",
    rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02\x03].{0,40}c?numpy\.": (
        "a Python pickle, which could run code and is never loaded: save the samples with numpy.save"
    ),
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n": "a pcap: it holds no samples",
    rb"# Created by Octave|Octave-1-[LB]": "in Octave's own format: save it with save -v7",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file that is damaged or cut short in its header",
    rb"RIFF|RF64": "a RIFF file that is not WAV, or is cut short in its header",
    rb"TDSm": f"a TDMS file: {_CONVERT}",
    rb"BLUE(EEEI|IEEE)": f"a Midas BLUE file: {_CONVERT}",
    rb"fLaC|OggS|FORM....AIF|caff\x00\x01": f"an audio file other than WAV: {_CONVERT}",
    rb"version https://git-lfs": "a Git LFS pointer: fetch the recording with git lfs pull",
    rb"(\xef\xbb\xbf)?[\t\r\n -~]{16,}\Z|\xff\xfe([\t\r\n -~]\0){8,}\Z": f"text, not samples: {_CONVERT}",
}


def open_contents(path: Path, given: Overrides, stack: ExitStack) -> Contents:
    is_there = str(path) == "-" or path.exists()
    if path.name.lower().endswith(".sigmf-collection"):
        raise InputError(f"{path} is a collection: name one of its recordings")
    if path.is_dir() or not (is_there or path.suffix.lower() == META_SUFFIX or _is_named_as_archive(path)):
        if beside := sigmf.metadata_beside(path):
            return _without_members(sigmf.open_pair(open_file(beside, stack), given, stack), given)
        raise InputError(
            f"{path} is a folder: name a recording in it" if is_there else f"{path} does not exist"
        )
    stream = open_file(path, stack)
    if given.datatype and given.header_bytes and path.suffix.lower() != META_SUFFIX:
        return _without_members(open_raw(stream, given.datatype, given), given)
    stream = decompressed(stream, stack)
    head = stream.peek(_HEAD_BYTES)

    if head.startswith(ZIP_SIGNATURES) or head[257:262] == b"ustar":
        return _open_archive(path, given, stack)
    if hdf5.SIGNATURE in (head[:8], head[512:520]):
        return _typed(hdf5.open_hdf5(stream.whole_file("HDF5 or MATLAB"), given.member, stack), given)
    if matlab.SIGNATURE.match(head):
        return _typed(matlab.open_matlab(stream.whole_file("a MATLAB file"), given.member, stack), given)
    if _is_named_as_archive(path) and not head.startswith(numpy_files.SIGNATURE):
        return _open_archive(path, given, stack)
    return _without_members(_open_single(path, stream, given, stack), given)


def _is_named_as_archive(path: Path) -> bool:
    return bool(_ARCHIVE_NAME.search(path.name.lower()))


def _open_archive(path: Path, given: Overrides, stack: ExitStack) -> Contents:
    if str(path) == "-" or not path.is_file():
        raise InputError(f"{path}: an archive cannot be read from a pipe: save it to a file first")
    archive = open_archive(path, stack)
    if archive.names(".npy") and not archive.names(META_SUFFIX):
        return _typed(numpy_files.open_npz(archive, given.member), given)
    return sigmf.open_archived_pair(archive, given)


def _open_single(path: Path, stream: ByteStream, given: Overrides, stack: ExitStack) -> Contents:
    head = stream.peek(_HEAD_BYTES)
    if path.suffix.lower() == META_SUFFIX or (stream.path and _JSON.match(head) and not given.datatype):
        return sigmf.open_pair(stream, given, stack)
    # With a data type and a rate the user has described the samples in full, whatever lies beside them.
    beside = (
        sigmf.metadata_beside(path) if stream.path and not (given.datatype and given.sample_rate_hz) else None
    )
    if not (beside and sigmf.describes(beside, path, stack)):
        if wav.SIGNATURE.match(head):
            return _typed(wav.open_wav(stream), given)
        if head.startswith(numpy_files.SIGNATURE):
            return _typed(numpy_files.open_npy(stream, stack), given)
        if gnuradio.SIGNATURE.match(head):
            is_detached = path.suffix.lower() == gnuradio.HEADER_SUFFIX
            data = open_file(path.with_suffix(""), stack) if is_detached else stream
            return gnuradio.open_gnuradio(stream, data, given)
    if beside:
        return sigmf.open_pair(open_file(beside, stack), given, stack, path)
    if (detached := Path(f"{path}{gnuradio.HEADER_SUFFIX}")).is_file():
        headers = open_file(detached, stack)
        if gnuradio.SIGNATURE.match(headers.peek(_HEAD_BYTES)):
            return gnuradio.open_gnuradio(headers, stream, given)
    if given.datatype:
        return open_raw(stream, given.datatype, given)
    return _open_by_name(path, stream, given)


def _open_by_name(path: Path, stream: ByteStream, given: Overrides) -> Contents:
    if not (head := stream.peek(_HEAD_BYTES)):
        raise InputError(f"{stream.name} holds no samples: it is empty")
    for signature, what in _UNREAD_FORMATS.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{stream.name} is {what}")
    if kind := _NAMED_FORMATS.get(path.suffix.lower()):
        raise InputError(f"{path} lacks the header of a {kind} file: it is damaged, cut short or misnamed")
    if (datatype := facts_in(path.name).datatype) is None:
        raise InputError(
            f"{stream.name} has no known header, and no {META_SUFFIX} file beside it. For a raw file, give "
            "its data type and sample rate, as in --datatype ci16_le --sample-rate 20e6"
        )
    return open_raw(stream, datatype, given)


def _typed(contents: Contents, given: Overrides) -> Contents:
    """For a format whose header leaves no doubt about its data type."""
    if given.datatype or given.channels != 1:
        contents.warnings.append(f"{contents.name} states its own data type and channels, which were used")
    return contents


def _without_members(contents: Contents, given: Overrides) -> Contents:
    if given.member is not None:
        raise InputError(f"{contents.name} is not an archive, so it has no member {given.member!r}")
    return contents
