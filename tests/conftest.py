import os
import tempfile

import pytest


def pytest_configure(config):
    """Compiling is most of the suite's time, so its workers and subprocesses share a cache for this run alone."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        cache = tempfile.TemporaryDirectory(prefix="gejax-tests-")
        config.add_cleanup(cache.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = cache.name
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield
