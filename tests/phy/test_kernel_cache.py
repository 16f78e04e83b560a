"""The cache, on a small package whose kernel calls another file's kernel, inlined function and constant."""

import importlib
import sys
import tempfile

import numba
import pytest

from underlay_phy import jit, warmup
from underlay_phy.kernel_cache import KernelStore

INNER = """
from underlay_phy.jit import inline, inner_kernel
STEP = 1000

@inner_kernel
def double(x):
    return 2 * x

@inline
def shift(x):
    return x + 10
"""
OUTER = """
from sample import inner
from sample.inner import STEP
from underlay_phy.jit import kernel

@kernel
def outer(x):
    return inner.shift(inner.double(x)) + STEP
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "site" / "sample"
    folder.mkdir(parents=True)
    for name, text in {"__init__": "", "inner": INNER, "outer": OUTER}.items():
        (folder / f"{name}.py").write_text(text)
    (tmp_path / "tmp").mkdir()
    monkeypatch.syspath_prepend(folder.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return folder


def forget():
    for name in ("sample", "sample.inner", "sample.outer"):
        sys.modules.pop(name, None)


def run():
    """Import the package afresh. Returns `outer(1)`, and how many kernels had to be compiled."""
    forget()
    compiled = []
    jit.before_compiling.append(lambda: compiled.append(1))
    try:
        return importlib.import_module("sample.outer").outer(1), len(compiled)
    finally:
        jit.before_compiling.pop()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("2 * x", "3 * x", (1013, 1)),
        ("2 * x", "2.5 * x", (1012.5, 2)),
        ("x + 10", "x + 20", (1022, 1)),
        ("1000", "2000", (2012, 1)),
        ("STEP", "# A remark.\nSTEP", (1012, 0)),
    ],
)
def test_a_change_in_another_file_renews_just_what_it_affects(package, old, new, expected):
    assert run() == (1012, 2)
    (package / "inner.py").write_text(INNER.replace(old, new))
    assert run() == expected


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-200] + bytes(100) + data[-100:]])
def test_a_damaged_file_is_rebuilt(package, suffix, damage):
    run()
    [file] = package.glob(f"__pycache__/inner.*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert run() == (1012, 1)
    assert run() == (1012, 0)


def test_with_no_folder_to_write_in_the_next_is_tried_and_at_last_none(package, tmp_path):
    # A file in a folder's place stops root too.
    (package / "__pycache__").touch()
    assert (run(), run()) == ((1012, 2), (1012, 0))
    (tmp_path / "cache").rename(tmp_path / "was the cache")
    (tmp_path / "cache").touch()
    assert (run(), run()) == ((1012, 2), (1012, 0))
    [private] = (tmp_path / "tmp").iterdir()
    private.chmod(0o777)
    assert (run(), run()) == ((1012, 2), (1012, 2))


def test_python_cannot_call_an_inner_kernel(package):
    run()
    with pytest.raises(TypeError, match="only a kernel can call double"):
        sys.modules["sample.inner"].double(1)


def test_a_stored_kernel_is_known_without_loading_it(package):
    def is_stored():
        forget()
        return KernelStore(importlib.import_module("sample.inner").double.py_func).has_any()

    assert not is_stored()
    run()
    assert is_stored()
    (package / "inner.py").write_text(INNER.replace("2 * x", "3 * x"))
    assert not is_stored()


def test_only_an_empty_cache_is_filled_ahead_of_the_workers(monkeypatch, tmp_path):
    warmup.warm_up()
    calls = []
    monkeypatch.setattr(warmup, "warm_up", lambda: calls.append(1))
    warmup.compile_if_new()
    assert not calls
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    warmup.compile_if_new()
    assert calls
