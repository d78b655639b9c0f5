"""`gejax.resample`. Most tests fit by maximum likelihood at a known location, which compiles soonest."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gejax
from gejax import Status
from gejax.runtime.builds import LIGHT, one_off
from tests.kinds_of_data import KINDS, in_general_form
from tests.oracles import ELECTRICAL, LAWS, draw, left_skewed
from tests.processes import python

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")
jit = partial(jax.jit, compiler_options=dict(LIGHT.options))
KEY, COUNT = jax.random.key(0), 400
SIMPLE = {"family": "weibull", "method": "mle"}

TIMES = KINDS["complete"]["x"]
WITHOUT_RESAMPLES = {
    "own inspections": {"x": TIMES - 1, "upper": TIMES + 1},
    "exact times and intervals": {"x": TIMES, "upper": TIMES + np.arange(30) % 2},
    "fractions of units": {"x": TIMES, "counts": np.full(30, 0.5)},
    "too many units": {"x": TIMES, "counts": np.full(30, 2)},
    "no fit": {"x": np.ones(30)},
}
CASES = KINDS | WITHOUT_RESAMPLES


@pytest.fixture(scope="module")
def of_each_case():
    """One program, in which every value is traced, resamples all the cases."""
    data = jax.tree.map(lambda *rows: np.stack(rows), *map(in_general_form, CASES.values()))
    each = jax.vmap(lambda key, data: gejax.resample(key, **data, **SIMPLE, n_resamples=COUNT, loc=1, max_units=32))
    with jax.enable_x64(True):
        found = jit(each)(jax.random.split(KEY, len(CASES)), data)
        return {name: jax.tree.map(lambda column, i=i: column[i], found) for i, name in enumerate(CASES)}


def assert_same_law(boot, host):
    """A two-sample test of each parameter; and each interval's end cuts off its share of the other's resamples."""
    for name in ("shape", "scale", "loc"):
        ours, theirs = np.asarray(getattr(boot.estimates, name))[boot.kept], getattr(host, name)[host.kept]
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    lives = LAWS["weibull"](host.shape, host.loc, host.scale).ppf(0.1)[host.kept]
    shares = [np.mean(lives < float(end)) for end in boot.quantile_interval(0.1, 0.8)]
    assert shares == pytest.approx([0.1, 0.9], abs=3.5 * np.sqrt(2 * 0.1 * 0.9 / COUNT))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_data_gets_the_intervals_of_bootstrap(kind, of_each_case, x64):
    with one_off():
        fit = gejax.fit(**KINDS[kind], **SIMPLE, loc=1)
        host = gejax.bootstrap(fit, COUNT)
    boot = of_each_case[kind]
    assert (boot.repeatable, boot.too_many_units) == (True, False)
    np.testing.assert_allclose([boot.fit.shape, boot.fit.scale], [fit.shape, fit.scale], rtol=1e-6)
    assert_same_law(boot, host)


@pytest.mark.parametrize(
    ("case", "flags"),
    [
        ("own inspections", (False, False, Status.OK)),
        ("exact times and intervals", (False, False, Status.OK)),
        ("fractions of units", (False, False, Status.OK)),
        ("too many units", (True, True, Status.OK)),
        ("no fit", (True, False, Status.INVALID_DATA)),
    ],
)
def test_a_sample_without_resamples_gets_nan_and_the_reason(case, flags, of_each_case, x64):
    boot = of_each_case[case]
    assert (boot.repeatable, boot.too_many_units, boot.fit.status) == flags
    assert boot.rejected == 1
    assert np.all(boot.estimates.status == Status.INVALID_DATA)
    assert np.isnan([boot.interval("shape", side="lower"), boot.quantile_interval(0.1, 0.8)]).all()


def test_the_intervals_are_percentiles_of_the_kept_estimates(of_each_case, x64):
    boot, p, ages = of_each_case["censored"], np.array([[0.1], [0.5]]), np.array([0, 4, 9])
    shape, scale = (np.asarray(value)[boot.kept] for value in (boot.estimates.shape, boot.estimates.scale))
    np.testing.assert_array_equal(boot.interval("shape", 0.9), np.quantile(shape, [0.05, 0.95], method="nearest"))
    assert boot.interval("scale", 0.9, side="upper") == (0, np.quantile(scale, 0.9, method="nearest"))
    law = LAWS["weibull"](shape[:, None, None], 1, scale[:, None, None])
    expected = np.quantile(law.isf((1 - p) * law.sf(ages)), [0.05, 0.95], axis=0, method="nearest")
    np.testing.assert_allclose(boot.quantile_interval(p, 0.9, given=ages), expected, rtol=1e-10)


@pytest.mark.slow
def test_lpf_repeats_each_samples_rule_and_the_papers_cut_off(x64):
    x = np.stack([ELECTRICAL, ELECTRICAL, left_skewed()])
    boot = jit(partial(gejax.resample, n_resamples=COUNT))(KEY, x)
    host = gejax.bootstrap(gejax.fit(x), 4 * COUNT)
    assert boot.fit.status.tolist() == [Status.OK, Status.OK, Status.SHAPE_LIMIT]
    np.testing.assert_array_equal(np.mean(boot.estimates.by_minimum_rule, axis=1), [1, 1, 0])
    np.testing.assert_array_equal(boot.kept, boot.estimates.shape <= 12)
    np.testing.assert_allclose(boot.rejected, host.rejected, atol=0.08)
    assert not np.isin(boot.estimates.loglik[0], boot.estimates.loglik[1]).any()
    for name in ("shape", "scale", "loc"):
        assert stats.ks_2samp(getattr(boot.estimates, name)[0], getattr(host, name)[0]).pvalue > 1e-3


@pytest.mark.slow
def test_in_float32_known_counts_give_the_exact_law_of_an_exponentials_mean():
    """With 1,200 units, more than traced counts have room for by default."""
    x, counts = np.array([1, 2, 6], np.float32), np.full(3, 400)
    exponential = partial(gejax.resample, 0, **SIMPLE, n_resamples=200, shape=1, loc=0)
    boot = jit(partial(exponential, counts=counts))(x)
    assert boot.estimates.scale.dtype == boot.rejected.dtype == np.float32
    assert stats.kstest(boot.estimates.scale, stats.gamma(1200, scale=3 / 1200).cdf).pvalue > 1e-3
    too_many = jit(jax.vmap(lambda counts: exponential(x, counts=counts).too_many_units))
    assert too_many(np.array([[400, 400, 200], [400, 400, 201]])).tolist() == [False, True]


@pytest.mark.slow
def test_an_end_has_the_gradient_of_its_differences_whatever_was_rejected(x64):
    """Few of these units fail, so some resamples have no estimate. The second sample has none itself."""
    x, running = np.array([[2.3, 3.1, 4.4, 5.2, 5.9, 6.5, 7.7, 9.0], np.ones(8)]), np.arange(8) % 4 > 0
    running[2], entry = False, np.where(np.arange(8) % 2, 1.5, np.nan)

    def end(x, shift):
        data = {"x": x + shift, "censored": running, "entry": entry + shift, "loc": shift}
        boot = gejax.resample(KEY, **data, **SIMPLE, n_resamples=600, max_shape=4)
        return boot.quantile_interval(0.3, 0.8, given=1 + shift)[0][0], boot

    with_gradient = jit(jax.value_and_grad(end, (0, 1), has_aux=True))
    (_, boot), (pulls, of_shift) = with_gradient(x, 0.0)
    assert np.any(boot.estimates.status[0] == Status.INVALID_DATA)
    assert np.any(boot.estimates.shape[0] > 4)
    assert of_shift == pytest.approx(1, abs=1e-8)
    direction = np.stack([np.cos(np.arange(8)), np.zeros(8)])
    above, below = (with_gradient(x + step * direction, 0.0)[0][0] for step in (1e-5, -1e-5))
    assert np.sum(pulls * direction) == pytest.approx(float(above - below) / 2e-5, rel=1e-4)
    np.testing.assert_array_equal(pulls[1], 0)


@pytest.mark.slow
def test_a_batch_never_holds_all_of_its_resamples(x64):
    def ends(keys, x):
        return jax.vmap(lambda key, x: gejax.resample(key, x, **SIMPLE, loc=0).quantile_interval(0.1))(keys, x)

    samples, n = 50, 2000
    program = jit(ends).lower(jax.random.split(KEY, samples), jnp.zeros((samples, n))).compile()
    assert program.memory_analysis().temp_size_in_bytes < 8 * samples * 1000 * n / 20


def test_it_lowers_for_cuda_with_no_call_to_the_host(x64):
    def ends(data):
        return gejax.resample(KEY, **data, **SIMPLE, loc=0).quantile_interval(0.1)

    program = jax.export.export(jax.jit(ends), platforms=["cuda"])(in_general_form(KINDS["late"]))
    assert "callback" not in program.mlir_module()


def sharded_in_each_way():
    """It runs on four simulated devices. An exponential's resamples are its mean times numbers fixed by the key."""
    from jax.sharding import AxisType, NamedSharding, PartitionSpec

    def ends(key, x):
        boot = gejax.resample(key, x, **SIMPLE, n_resamples=20, loc=0, shape=1)
        return boot.interval("scale")[0], boot.quantile_interval(0.5)[0]

    x, by_sample = draw("ge", 1, (8, 10)).astype(np.float32), PartitionSpec("samples")
    keys = jax.random.split(KEY, 8)
    expected = {"batch": jit(ends)(KEY, x), "vmap": jit(jax.vmap(ends))(keys, x)}
    for how in ("automatic", "explicit", "shard_map"):
        mesh = jax.make_mesh((4,), ("samples",), (AxisType.Explicit if how == "explicit" else AxisType.Auto,))
        placed_keys, placed = jax.device_put((keys, x), NamedSharding(mesh, by_sample))
        if how == "shard_map":
            each = jax.shard_map(jax.vmap(ends), mesh=mesh, in_specs=by_sample, out_specs=by_sample)
            found, wanted = jit(each)(placed_keys, placed), expected["vmap"]
        else:
            found, wanted = jit(ends)(KEY, placed), expected["batch"]
        np.testing.assert_allclose(found, wanted, rtol=1e-4, err_msg=how)
        assert [[len(shard.data) for shard in end.addressable_shards] for end in found] == [[2] * 4] * 2, how
    # Under `vmap` the scheme is found outside any `shard_map`, where JAX supports fewer operations.
    mesh = jax.make_mesh((4,), ("samples",), (AxisType.Explicit,))
    data = jax.tree.map(lambda column: np.stack([column] * 4), in_general_form(KINDS["late"]))
    with jax.set_mesh(mesh):
        each = jax.vmap(lambda data: gejax.resample(KEY, **data, **SIMPLE, loc=0, shape=1).rejected)
        assert jax.eval_shape(each, jax.device_put(data, by_sample)).sharding.spec == by_sample
    print("all agree")


@pytest.mark.slow
def test_sharding_changes_nothing():
    code = "from tests.api.test_resample import sharded_in_each_way; sharded_in_each_way()"
    assert "all agree" in python(code, XLA_FLAGS="--xla_force_host_platform_device_count=4")


@pytest.mark.parametrize(
    "arguments", [{"n_resamples": 0}, {"max_shape": 0}, {"max_units": 0}, {"key": -1}, {"key": jax.random.split(KEY)}]
)
def test_bad_requests_are_refused_by_name(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        gejax.resample(**({"key": KEY, "x": ELECTRICAL} | arguments))
