import gc
import os
import tempfile

import pytest


def pytest_configure(config):
    """Compiling is most of the suite's time, so its workers and subprocesses share a store, never the user's."""
    if "GEJAX_TEST_STORE" not in os.environ:
        store = tempfile.TemporaryDirectory(prefix="gejax-tests-")
        config.add_cleanup(store.cleanup)
        os.environ["GEJAX_TEST_STORE"] = store.name
    os.environ["GEJAX_CACHE_DIR"] = os.environ["GEJAX_TEST_STORE"]
    for name in ("GEJAX_NO_CACHE", "JAX_COMPILATION_CACHE_DIR"):
        os.environ.pop(name, None)


def pytest_collection_finish():
    """Tracing makes very many objects and little garbage, so the collector's usual rate would slow every test."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _no_promotions_from_other_tests():
    from gejax.runtime import promotion

    promotion.forget()


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def quick_compiling():
    """A caller's own programs are not optimised, and so compile in half the time."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def light():
    """Moderate batches and resamples share the single fits' kernels, which compile four times sooner."""
    from gejax.runtime.builds import one_off

    with one_off():
        yield


@pytest.fixture
def always_light(monkeypatch):
    """The same for a test whose jobs are all tiny, since `one_off` reaches neither a study nor Dask's threads."""
    from gejax.runtime import builds

    monkeypatch.setattr(builds, "is_small", lambda rows, terms: True)
