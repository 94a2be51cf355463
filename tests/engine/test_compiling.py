"""Kernels on disk: found again when all is the same, and never otherwise."""

import errno
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from rss_jax.common import cache_folder
from rss_jax.engine import compiling
from rss_jax.engine.cache import fingerprint, store
from rss_jax.engine.devices import Program
from rss_jax.kernels import programs

DEVICES = tuple(jax.devices()[:1])
VALUES = np.arange(6, dtype=np.float32)


@pytest.fixture
def configure():
    """Change JAX's settings for one test."""
    before = {}

    def configure(name, value):
        before.setdefault(name, jax.config.values[name])
        jax.config.update(name, value)
        reset_cache()

    yield configure
    for name, value in before.items():
        configure(name, value)


class Runs:
    """Calls of a small program, each as if from a new process."""

    def __init__(self):
        self.traced = 0

    def program(self, values):
        self.traced += 1
        return jax.tree.map(lambda array: 2 * array + 1, values)

    def compiles(self, values=VALUES):
        before = self.traced
        compiling._slots.clear()
        self.check(values)
        return self.traced > before

    def check(self, values=VALUES):
        found = compiling.call_compiled(self.program, DEVICES, (values,), 1)
        jax.tree.map(lambda y, x: np.testing.assert_array_equal(y, 2 * x + 1), found, values)


@pytest.fixture
def runs(monkeypatch, configure, tmp_path):
    configure("jax_compilation_cache_dir", str(tmp_path / "kept"))
    monkeypatch.setattr(compiling, "_slots", {})
    monkeypatch.setattr(fingerprint, "_name", lambda value: value.__qualname__)
    return Runs()


def entries(folder="kept"):
    return sorted(Path(folder).glob("rss-jax-*"))


def test_a_later_run_loads_what_fits_its_inputs_and_compiles_the_rest(runs):
    inputs = (VALUES, VALUES[:3], VALUES.astype(np.int32), (VALUES, None), (None, VALUES))
    assert all(runs.compiles(each) for each in inputs)
    assert not any(runs.compiles(each) for each in inputs)


def test_a_kernel_is_not_shared_between_settings_flags_versions_or_processors(runs, monkeypatch):
    assert runs.compiles()
    for setting in jax.enable_x64(), jax.default_matmul_precision("bfloat16"):
        with setting:
            assert runs.compiles()
    for change in (
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=AVX2"),
        lambda patch: patch.setattr(fingerprint.jaxlib, "__version__", "99"),
        lambda patch: patch.setattr(fingerprint, "_processor", lambda: ["another"]),
        lambda patch: patch.setattr(compiling.xla_cpu, "options_for", lambda load: {}),
    ):
        with monkeypatch.context() as patch:
            change(patch)
            assert runs.compiles()
    assert not runs.compiles()


def test_an_edit_of_the_source_retires_the_kernels(runs, monkeypatch):
    copy = shutil.copytree(fingerprint._PACKAGE, "copy", ignore=shutil.ignore_patterns("*.pyc"))
    assert runs.compiles()
    monkeypatch.setattr(fingerprint, "_PACKAGE", Path(copy))
    assert not runs.compiles()
    with Path(copy, "kernels/proofs/__init__.py").open("a") as file:
        file.write("\n")
    # The process that was running during the edit cannot tell which code it has.
    assert runs.compiles()
    assert len(entries()) == 1
    monkeypatch.setattr(fingerprint, "_IMPORTED_SOURCE", fingerprint._source())
    assert [runs.compiles(), runs.compiles()] == [True, False]


def test_only_programs_that_the_source_fixes_have_a_name():
    name = partial(fingerprint.fingerprint, DEVICES)
    kernels = programs.heuristic, programs.flows, partial(programs.heuristic, quick=True)
    program = Program(*[0] * len(Program._fields))
    names = {name(program._replace(kernel=k, levels=n)) for k in kernels for n in (32, 64)}
    assert len(names - {None}) == 6
    for foreign in lambda: None, entries, np.ones(2), partial(programs.heuristic, VALUES):
        assert name(program._replace(kernel=foreign)) is None


@pytest.mark.parametrize("damage", ["empty", "cut short", "one bit", "another kernel"])
def test_a_damaged_entry_is_replaced(runs, damage):
    runs.compiles(VALUES[:3])
    (other,) = entries()
    runs.compiles()
    (entry,) = set(entries()) - {other}
    whole = entry.read_bytes()
    damaged = {
        "empty": b"",
        "cut short": whole[:-9],
        "one bit": whole[:99] + bytes([whole[99] ^ 1]) + whole[100:],
        "another kernel": other.read_bytes(),
    }
    entry.write_bytes(damaged[damage])
    assert [runs.compiles(), runs.compiles()] == [True, False]


@pytest.mark.parametrize(
    ("module", "step", "error"),
    [
        (Path, "write_bytes", OSError(errno.EROFS, "Read-only file system")),
        (os, "replace", OSError(errno.ENOSPC, "No space left on device")),
        (serialize_executable, "serialize", NotImplementedError()),
    ],
)
def test_a_kernel_that_cannot_be_kept_still_runs(runs, monkeypatch, module, step, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(module, step, fail)
    assert runs.compiles()
    assert entries() == []


def test_nothing_is_taken_from_the_cache_that_jax_keeps_in_the_same_folder(
    runs, configure, monkeypatch
):
    configure("jax_persistent_cache_min_compile_time_secs", 0)
    runs.compiles()
    assert not list(Path("kept").glob("jit_*"))
    monkeypatch.setattr(compiling, "_not_kept_by_jax", compiling.nullcontext)
    for _ in range(2):
        entries()[0].unlink()
        assert [runs.compiles(), runs.compiles()] == [True, False]


def test_threads_that_need_one_kernel_compile_it_once(runs):
    together = threading.Barrier(4)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: (together.wait(), runs.check()), range(4)))
    assert (runs.traced, len(entries())) == (1, 1)


def test_the_entries_longest_unused_make_room(runs, monkeypatch):
    for size in (1, 2):
        runs.compiles(VALUES[:size])
    Path("kept/notes.txt").write_text("not ours" * 10_000)
    for path in Path("kept").iterdir():
        os.utime(path, (0, 0))
    monkeypatch.setattr(store, "MOST_BYTES", 2.5 * entries()[0].stat().st_size)
    assert [runs.compiles(VALUES[:size]) for size in (1, 3, 1, 2)] == [False, True, False, True]
    assert len(entries()) == 2
    assert Path("kept/notes.txt").exists()


def test_it_is_turned_off_like_the_cache_of_jax(runs, configure):
    runs.compiles()
    with cache_folder.turned_off():
        assert runs.compiles()
    configure("jax_enable_compilation_cache", False)
    assert runs.compiles()
    configure("jax_enable_compilation_cache", True)
    for folder in "", "gs://bucket/kernels":
        configure("jax_compilation_cache_dir", folder)
        assert cache_folder.folder() is None


@pytest.mark.skipif(os.name != "posix", reason="it relies on XDG_CACHE_HOME and modes")
def test_by_default_kernels_are_in_a_folder_that_must_be_private(runs, configure, tmp_path):
    configure("jax_compilation_cache_dir", None)
    before, folder = jax.config.values, tmp_path / "xdg/rss-jax"
    assert [runs.compiles(), runs.compiles()] == [True, False]
    assert jax.config.values == before
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert all(runs.compiles(each) for each in (VALUES, VALUES[:3]))
    assert len(entries(folder)) == 1
