import os
import shutil
import tempfile
from functools import partial

import jax
import pytest
from hypothesis import HealthCheck, settings

from rss_jax.engine import shapes

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

jax.config.update("jax_numpy_rank_promotion", "raise")


def pytest_configure(config):
    # Compiling is most of the tests' time, and the workers need the same kernels.
    if config.pluginmanager.has_plugin("cacheprovider"):
        kernels = str(config.cache.mkdir("kernels"))
    else:
        kernels = tempfile.mkdtemp()
        config.add_cleanup(partial(shutil.rmtree, kernels))
    jax.config.update("jax_compilation_cache_dir", kernels)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    # Child processes share the tests' kernels, not the user's.
    os.environ["JAX_COMPILATION_CACHE_DIR"] = kernels
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    """Work in an empty folder, which also stands in for the user's cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(tmp_path / "xdg"))


@pytest.fixture(autouse=True)
def _round_shapes(request, monkeypatch):
    """Outside the engine's own tests, pad as a long job does, so that tests share kernels."""
    if "engine" not in request.path.parts[-3:]:
        monkeypatch.setattr(shapes, "_FIRST_PADDING", shapes.COMPILATION / 2)


@pytest.fixture
def float64():
    with jax.enable_x64():
        yield
