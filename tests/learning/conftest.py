import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def _quick_to_compile():
    """These programs are large and run on tiny problems, so compiling is all their cost."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
