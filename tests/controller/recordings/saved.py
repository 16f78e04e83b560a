"""Recordings as other programs save them. Each function takes (channels, samples)."""

import struct

import h5py
import numpy as np
import scipy.io
import soundfile


def iq_columns(samples):
    return np.ascontiguousarray(samples.T, np.complex64).view(np.float32)


def save_wav(path, samples, subtype="FLOAT", container="WAV", endian="FILE"):
    soundfile.write(path, iq_columns(samples), 20_000_000, subtype, endian, container)
    return path


def riff(*chunks):
    body = b"WAVE" + b"".join(
        tag + struct.pack("<I", len(data)) + data + bytes(len(data) % 2) for tag, data in chunks
    )
    return b"RIFF" + struct.pack("<I", len(body)) + body


FLOAT_IQ = (b"fmt ", struct.pack("<HHIIHH", 3, 2, 20_000_000, 160_000_000, 8, 32))


def save_numpy(path, array=None, compressed=False, **variables):
    with path.open("wb") as file:
        if variables:
            (np.savez_compressed if compressed else np.savez)(file, **variables)
        else:
            np.save(file, array)
    return path


def save_matlab(path, compressed=True, **variables):
    scipy.io.savemat(path, variables, appendmat=False, do_compression=compressed)
    return path


def save_matlab_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.atleast_2d(value).T
            if np.iscomplexobj(stored):
                stored = np.ascontiguousarray(stored, complex).view([("real", "<f8"), ("imag", "<f8")])
            dataset = file.create_dataset(name, data=stored, compression="gzip" if stored.size > 1 else None)
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def pmt(value, link=b"\x09"):
    match value:
        case dict():
            pairs = (link + b"\x07" + pmt(key) + pmt(each, link) for key, each in value.items())
            return b"".join(pairs) + b"\x06"
        case bool():
            return b"\x00" if value else b"\x01"
        case str():
            return b"\x02" + struct.pack(">H", len(value)) + value.encode()
        case np.uint64():
            return b"\x0b" + struct.pack(">Q", value)
        case int():
            return b"\x03" + struct.pack(">i", value)
        case float():
            return b"\x04" + struct.pack(">d", value)
        case tuple():
            return b"\x0c" + struct.pack(">I", len(value)) + b"".join(map(pmt, value))
    return b"\x0a\x08" + struct.pack(">IBx", len(value), 1) + value.astype(">f4").tobytes()


def gnuradio_header(data_bytes, time=(0, 0.0), extra=None, link=b"\x09", **changes):
    tags = pmt(extra or {}, link)
    fields = {"strt": np.uint64(149 + len(tags)), "bytes": np.uint64(data_bytes), "cplx": True, "type": 5}
    fields |= {"size": 8, "rx_time": (np.uint64(time[0]), time[1]), "rx_rate": 20e6, "version": 0}
    return pmt(fields | changes, link) + tags


def save_gnuradio(path, samples, detached=False, segment=1000, **options):
    parts = [samples[0, first : first + segment].tobytes() for first in range(0, samples.shape[1], segment)]
    headers = [
        gnuradio_header(len(part), (7, index * segment / 20e6), **options) for index, part in enumerate(parts)
    ]
    if detached:
        path.with_name(path.name + ".hdr").write_bytes(b"".join(headers))
    path.write_bytes(b"".join(parts if detached else map(bytes.__add__, headers, parts)))
    return path
