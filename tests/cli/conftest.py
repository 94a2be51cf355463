import csv
import os
from pathlib import Path

import jax
import pytest


@pytest.fixture(autouse=True)
def _scratch(tmp_path, tmp_path_factory, monkeypatch):
    """Work in an empty folder. Child processes share the tests' kernels, not the user's."""
    monkeypatch.chdir(tmp_path)
    kernels = jax.config.jax_compilation_cache_dir or tmp_path_factory.getbasetemp() / "kernels"
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", os.fspath(kernels))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")


@pytest.fixture
def by_item():
    def by_item(name):
        return {row["item"]: row for row in csv.DictReader(Path(name).read_text().splitlines())}

    return by_item
