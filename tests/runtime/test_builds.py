"""Which kernel ran changes no answer beyond rounding."""

from contextlib import contextmanager

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gejax
from gejax.numerics.hints import Hints
from gejax.runtime import blocks, builds, programs, rows, store
from gejax.runtime.rows import Cost, choose_build, map_rows
from tests.oracles import draw, triple

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")
X = np.concatenate([draw("ge", shape, (2, 30), seed=5) for shape in (0.4, 1.5, 3)])
COST = Cost(terms=100, lanes=4)


@pytest.fixture
def building(monkeypatch):
    """A block that asks for a build, and checks that its sums got no other."""
    used = set()
    monkeypatch.setattr(rows, "program_for", lambda *key: used.add(key[2]) or programs.program_for(*key))

    @contextmanager
    def block(build):
        used.clear()
        monkeypatch.setenv("GEJAX_FORM", "accelerator" if build is builds.ACCELERATOR else "")
        with builds.repeated() if build is builds.TUNED else builds.one_off():
            yield
        assert used - {builds.ELEMENTWISE} == {build}

    return block


@pytest.mark.slow
def test_the_plain_form_gives_the_same_answers_when_every_trick_is_broken(monkeypatch, x64, quick_compiling):
    def answers():
        fit, rounded = gejax.fit(X), gejax.fit(np.round(X[2], 1), resolution=0.1)
        slopes = jax.jit(jax.vmap(jax.grad(gejax.lpf_loglik, 1), (0, None, None)))(X, 1.2, 1.1)
        return [*triple(fit).ravel(), *triple(rounded), *slopes], np.array(fit.quantile_interval(0.1))

    def broken(*_, **__):
        raise AssertionError("the plain form used a trick")

    values, ends = answers()
    monkeypatch.setenv("GEJAX_FORM", "plain")
    monkeypatch.setattr(builds, "XLA_HINTS", Hints(broken, broken, broken))
    for module, name in ((builds, "vectorised"), (blocks, "_bind"), (store, "load"), (store, "save")):
        monkeypatch.setattr(module, name, broken)
    monkeypatch.setattr(
        programs, "_compile_with_known_options", lambda it, options: broken() if options else it.compile()
    )
    plain_values, plain_ends = answers()
    np.testing.assert_allclose(plain_values, values, rtol=1e-7)
    assert np.max(np.abs(plain_ends - ends) / (ends[1] - ends[0])) < 1e-6


@pytest.mark.parametrize("build", [builds.TUNED, builds.ACCELERATOR], ids=lambda build: build.name)
class TestEachBuildAgreesWithTheLightOne:
    def test_complete_samples(self, build, building):
        with building(builds.LIGHT):
            light = gejax.fit(X)
        with building(build):
            fit = gejax.fit(X)
        np.testing.assert_array_equal(fit.status, light.status)
        np.testing.assert_allclose(triple(fit), triple(light), rtol=1e-8)
        np.testing.assert_allclose(fit.loglik, light.loglik, rtol=0, atol=1e-8)

    @pytest.mark.slow
    def test_intervals(self, build, building):
        with building(builds.LIGHT):
            ends = np.array(gejax.fit(X).quantile_interval(0.1))
        with building(build):
            found = np.array(gejax.fit(X).quantile_interval(0.1))
        assert np.max(np.abs(found - ends) / (ends[1] - ends[0])) < 1e-6

    @pytest.mark.slow
    def test_censored_samples(self, build, building):
        censored = np.broadcast_to(np.arange(30) % 5 == 2, X.shape)
        with building(builds.LIGHT):
            light = gejax.fit(X, censored=censored)
        with building(build):
            fit = gejax.fit(X, censored=censored)
        np.testing.assert_array_equal(fit.status, light.status)
        np.testing.assert_allclose(triple(fit), triple(light), rtol=1e-7)
        np.testing.assert_allclose(fit.loglik, light.loglik, rtol=0, atol=1e-7)


def test_the_job_alone_chooses_the_build():
    assert [choose_build(count, 40, COST) for count in (1, 16, 17)] == [builds.LIGHT, builds.LIGHT, builds.TUNED]
    assert choose_build(1, 10**6, COST) is builds.TUNED
    with builds.one_off():
        assert [choose_build(count, 40, COST) for count in (2000, 10**6)] == [builds.LIGHT, builds.TUNED]
        with builds.repeated():
            assert choose_build(1, 40, COST) is builds.LIGHT
        with builds.repeated(always=True):
            assert choose_build(1, 40, COST) is builds.TUNED


def test_a_misspelt_form_is_refused(monkeypatch):
    monkeypatch.setenv("GEJAX_FORM", "gpu")
    with pytest.raises(ValueError, match="GEJAX_FORM may only be 'accelerator'"):
        gejax.fit(X)


@pytest.mark.parametrize(
    "unknown",
    [(("xla_of_the_future", True), ("xla_of_the_past", 1)), (("xla_cpu_fast_math_honor_nans", "of another type"),)],
    ids=["names", "value"],
)
def test_an_option_that_xla_does_not_know_is_not_fatal(unknown, monkeypatch):
    monkeypatch.setattr(programs, "_unknown_options", set())
    monkeypatch.setenv("GEJAX_NO_CACHE", "1")
    build, x = builds.TUNED._replace(options=builds.TUNED.options + unknown), np.where(X > 2, np.nan, X)
    np.testing.assert_allclose(map_rows(jnp.nansum, x, cost=COST, build=build), np.nansum(x, axis=1), rtol=1e-14)
