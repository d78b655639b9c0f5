"""Fits of exact, censored, inspected, tallied and late units. Batches let many mixes share a kernel."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gejax
from gejax import FitWarning, Status
from tests.field_oracles import KINDS, assert_lpf, integrated, loglik, mixed, stacked
from tests.oracles import triple

WEIBULL, INF, NAN = stats.weibull_min, np.inf, np.nan
ON_TIME = [mixed(3, ("interval", "right"), most=3), mixed(9, KINDS[:4])]
LATE = [mixed(4, most=2), mixed(6, ("interval", "late"))]
SAMPLES = ON_TIME + LATE
BOUNDS = [-INF] * len(ON_TIME) + [0] * len(LATE)


@pytest.fixture(scope="module")
def fits():
    return gejax.fit(family="weibull", **stacked(SAMPLES))


@pytest.mark.parametrize("row", range(len(SAMPLES)))
@pytest.mark.slow
def test_lpf_maximises_the_integral_which_starts_at_0_under_late_entry(fits, row):
    assert (fits.status[row], fits.loc_rule[row], fits.loc_at_bound[row]) == (Status.OK, "conditional", False)
    assert_lpf(WEIBULL, SAMPLES[row], *triple(fits)[:, row], fits.loglik[row], loc_min=BOUNDS[row])


@pytest.mark.slow
def test_lpf_with_a_known_shape():
    shapes = np.array([1, 3.5, 2, 1.5])
    fits = gejax.fit(family="weibull", shape=shapes, **stacked(SAMPLES))
    np.testing.assert_array_equal(fits.shape, shapes)
    for row, sample in enumerate(SAMPLES):
        assert_lpf(WEIBULL, sample, *triple(fits)[:, row], fits.loglik[row], loc_min=BOUNDS[row], known_shape=True)


@pytest.mark.parametrize("known", [{}, {"shape": 1.8}, {"loc": 3.5}, {"shape": 2.5, "loc": 3.5}], ids=str)
@pytest.mark.slow
def test_maximum_likelihood_in_whatever_is_not_known(known):
    fits = gejax.fit(family="weibull", method="mle", **known, **stacked(SAMPLES))
    free = [name for name in ("shape", "scale", "loc") if name not in known]
    moves = 1e-4 * np.array([move for move in product((-1, 0, 1), repeat=len(free)) if any(move)])
    for row, sample in enumerate(SAMPLES):

        def criterion(point, sample=sample):
            return loglik(WEIBULL, sample, **known, **dict(zip(free, point, strict=True)))

        point = np.array([getattr(fits, name)[row] for name in free])
        assert fits.loglik[row] == pytest.approx(criterion(point), abs=1e-8)
        assert all(criterion(point + move) < fits.loglik[row] for move in moves)  # a maximum can lie on a kink
    assert all(np.all(getattr(fits, name) == value) for name, value in known.items())


def test_a_large_known_shape():
    x, shapes = mixed(8, ("exact",))["x"], [30, 300, 1000]
    fits = gejax.fit([x] * 3, "weibull", shape=shapes)
    for row, shape in enumerate(shapes):
        assert fits.status[row] == Status.OK
        assert_lpf(WEIBULL, {"x": x}, shape, fits.scale[row], fits.loc[row], fits.loglik[row], known_shape=True)


def test_upper_ends_can_say_what_censored_and_resolution_do():
    x = np.round(mixed(7, ("exact",))["x"])
    running = np.arange(len(x)) % 4 == 0
    short = gejax.fit(x, "weibull", censored=running, resolution=1, loc=0)
    long = gejax.fit(x - 0.5 * ~running, "weibull", upper=np.where(running, INF, x + 0.5), loc=0)
    assert (*triple(long), long.loglik, long.n_censored) == pytest.approx((*triple(short), short.loglik, 6), 1e-9)


def test_one_failure_is_enough_for_the_scale_alone():
    x = np.array([300.0, 500, 500, 800])
    fit = gejax.fit(x, "weibull", censored=[0, 1, 1, 1], shape=2.5, loc=100)
    assert fit.scale == pytest.approx(np.sum((x - 100) ** 2.5) ** 0.4, 1e-9)
    assert gejax.fit([300.0], "weibull", shape=2.5, loc=100).scale == pytest.approx(200, 1e-9)


def test_no_failure_gives_no_estimate_and_says_what_is_left():
    with pytest.warns(FitWarning, match="with no failure.*lower bounds"):
        fit = gejax.fit([500.0, 800], "weibull", censored=[1, 1], shape=2.5, loc=100)
    assert (fit.status, fit.n_censored) == (Status.NO_MAXIMUM, 2)
    assert np.isnan([fit.scale, fit.quantile(0.1), fit.mean()]).all()
    with pytest.raises(ValueError, match=r"has 0.*both shape= and loc="):
        gejax.fit([500.0, 800], "weibull", censored=[1, 1], loc=100)


def test_no_failure_needs_a_known_location():
    with pytest.raises(ValueError, match=r"\bloc="):
        gejax.fit([500.0, 800], "weibull", censored=[1, 1], shape=2.5, loc_min=100)


BAD_UNITS = [
    ({"x": 9, "upper": 8}, r"upper end of x\[2\], 8, is below its lower end, 9"),
    ({"x": 9, "upper": NAN}, r"x\[2\] has no upper end"),
    ({"x": INF, "upper": INF}, r"x\[2\] is infinite"),
    ({"x": -INF, "upper": INF}, r"x\[2\] is infinite"),
    ({"x": 9, "upper": 9, "entry": 10}, r"x\[2\] enters at 10"),
    ({"x": 9, "upper": INF, "entry": 10}, r"x\[2\] enters at 10"),
    ({"x": 8, "upper": 9, "entry": 9}, r"x\[2\] enters at 9"),
]


def spoilt(unit):
    sample = {name: column.copy() for name, column in LATE[0].items()}
    for name, value in ({"entry": NAN} | unit).items():
        sample[name][2] = value
    return sample


@pytest.mark.parametrize(("unit", "message"), [*BAD_UNITS, ({"x": NAN, "upper": 9}, r"x\[2\] is missing")])
def test_a_bad_unit_is_named(unit, message):
    with pytest.raises(ValueError, match=message):
        gejax.fit(family="weibull", **spoilt(unit))


def test_a_bad_row_harms_no_other(fits):
    with pytest.warns(FitWarning, match=r"INVALID_DATA in 7 of 9 samples.*upper end of x\[2\]"):
        found = gejax.fit(family="weibull", **stacked([*(spoilt(unit) for unit, _ in BAD_UNITS), *SAMPLES[1:3]]))
    assert np.all(found.status[:7] == Status.INVALID_DATA) and np.isnan(triple(found)[:, :7]).all()
    np.testing.assert_allclose(triple(found)[:, 7:], triple(fits)[:, 1:3], rtol=1e-9)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": [-INF] * 4, "upper": [1, 2, 3, 4]}, "bound no parameter"),
        ({"x": [1, 2, 3, 4], "upper": [5, 6, 7, 8]}, "bound no parameter"),
        ({"x": [1, 1, 2, 2], "upper": [2, 2, 3, 3]}, "bound no parameter"),
        ({"x": [-INF] * 2, "upper": [1, 2], "shape": 2, "loc": 0}, "bound no parameter"),
        ({"x": [1, 2, 3], "upper": [2, 3, 4], "censored": [1, 0, 0]}, r"x\[0\] is marked as still running"),
        ({"x": [1, 2, 3], "upper": [2, 3]}, "upper needs an entry for each value"),
        ({"x": [1, 2, 3], "shape": 0}, "shape must be a positive number"),
        ({"x": [1, 2, 3], "upper": [2, 3, 4], "method": "mps"}, "use 'lpf' or 'mle'"),
        ({"x": [1, 2, 3], "entry": 0.5, "method": "lspf"}, "use 'lpf' or 'mle'"),
        ({"x": [1, 2, 3], "shape": 2, "method": "mmle1"}, "use 'lpf', 'mle' or 'lmoments'"),
    ],
)
def test_data_that_cannot_be_fitted_say_why(data, message):
    with pytest.raises(ValueError, match=message):
        gejax.fit(family="weibull", **data)


@pytest.mark.slow
def test_lpf_loglik_and_its_gradients(x64, fits):
    sample, (shape, scale, _) = LATE[0], triple(fits)[:, len(ON_TIME)]
    assert np.any(sample["entry"] < sample["upper"].min())  # a kink

    def moved(by):
        """Each end, and each entry, at its own speed."""
        speeds = np.sin(np.arange(len(sample["x"])))
        return sample | {name: sample[name] + by * k * speeds for name, k in (("x", 1), ("upper", 1), ("entry", -2))}

    ours = jax.jit(
        jax.value_and_grad(lambda p: gejax.lpf_loglik(shape=p[0], scale=p[1], family="weibull", **moved(p[2])))
    )
    value, gradient = ours(jnp.array([shape, scale, 0]))
    assert value == pytest.approx(fits.loglik[len(ON_TIME)], abs=1e-6)
    np.testing.assert_allclose(gradient[:2], 0, atol=1e-4)

    def exact(p):
        return integrated(WEIBULL, moved(p[2]), p[0], p[1], 0)[0]

    point = np.array([1.4, 8.0, 0.05])
    value, gradient = ours(point)
    assert value == pytest.approx(exact(point), abs=1e-6)
    np.testing.assert_allclose(gradient, [(exact(point + h) - exact(point - h)) / 2e-5 for h in 1e-5 * np.eye(3)], 1e-4)


@pytest.mark.slow
def test_estimate_and_its_derivative_in_the_times(x64):
    x = mixed(8, ("exact",))["x"]
    x[:2], running = x.min() - [0.4, 1.1], np.arange(len(x)) < 6  # two suspensions are kinks
    direction = np.cos(np.arange(len(x)))

    def parameters(x):
        found = gejax.estimate(x, "weibull", censored=running)
        return jnp.stack([found.shape, found.scale, found.loc])

    value, slope = jax.jit(lambda x: jax.jvp(parameters, (x,), (direction,)))(x)
    near = triple(gejax.fit(x + np.outer([0, 1e-3, -1e-3], direction), "weibull", censored=running)).T
    np.testing.assert_allclose(value, near[0], rtol=1e-6)
    np.testing.assert_allclose(slope, (near[1] - near[2]) / 2e-3, rtol=2e-3)


@pytest.mark.slow
def test_estimate_takes_every_argument_over_a_batch(x64):
    data = stacked([*SAMPLES, spoilt(BAD_UNITS[0][0])])
    found, fits = (
        gejax.estimate(family="weibull", loc=3.5, **data),
        gejax.fit(family="weibull", loc=3.5, **stacked(SAMPLES)),
    )
    assert found.status.tolist() == [Status.OK] * len(SAMPLES) + [Status.INVALID_DATA]
    np.testing.assert_allclose(triple(found)[:, :-1], triple(fits), rtol=1e-8)
    np.testing.assert_allclose(found.loglik[:-1], fits.loglik, rtol=1e-10)


def test_a_tie_that_a_known_shape_makes_harmless_stays_exact():
    x = [3, 3, 4, 6]
    assert gejax.fit(x, "weibull", shape=2).scale == pytest.approx(gejax.fit([x], "weibull", shape=2).scale[0], 1e-9)
    with pytest.warns(gejax.FitWarning, match="treated as rounded"):
        gejax.fit(x, "weibull", shape=0.4)
