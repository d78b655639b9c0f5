"""`check_gradients`, `load_example` and `gejax gradients`. Samples have 40 values, to share what is compiled."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import gejax
from experiments.paper.formulas import exact_scores
from gejax.cli import app
from gejax.likelihood import paper
from tests.oracles import ELECTRICAL, draw, left_skewed

pytestmark = pytest.mark.usefixtures("quick_compiling", "light")


def by_hand(x, shape, scale):
    """∂ log ℓ / ∂ shape, as a user would write it. It changes its x, as NumPy code may."""
    x -= x.min()

    def likelihood(u, factor):
        c = u + x
        return factor(c) * np.prod(scale * stats.exponweib.pdf(c, shape, 1, scale=scale))

    def score(c):
        return np.sum(1 / shape + np.log(-np.expm1(-c / scale)))

    top, bottom = (integrate.quad(likelihood, 0, scale, (f,), epsabs=0)[0] for f in (score, lambda c: 1))
    return top / bottom


def run(*arguments, code=0):
    result = CliRunner().invoke(app, ["gradients", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def test_the_example_is_the_papers_data():
    x = gejax.load_example("electrical")
    np.testing.assert_array_equal(x, ELECTRICAL)
    assert (x.mean(), np.median(x)) == pytest.approx((93.12, 69.09), abs=0.006)  # as the paper prints them
    with pytest.raises(ValueError, match="choose from electrical"):
        gejax.load_example("../electrical")


@pytest.mark.parametrize("shape", [0.01, 0.1, 0.7, 25.0])
@pytest.mark.slow
def test_the_papers_formulas_match_mpmath(shape):
    x = np.array([1e-24, 3e-20, 1e-13, 2e-9, 1e-5, 0.002, 0.1, 1.5]) if shape == 0.1 else draw("ge", max(shape, 0.5), 8)
    exact = dict(zip(("loglik", "shape", "scale"), exact_scores(x, 1.3, shape), strict=True))
    expected = [exact[formula.quantity] for formula in paper.FORMULAS]
    np.testing.assert_allclose(paper.evaluate(paper.FORMULAS, x, shape, 1.3), expected, rtol=1e-9)


@pytest.mark.parametrize("shape", [0.1, 0.5, 1.0, 3.0, 25.0])
def test_autodiff_matches_every_formula_in_the_paper(shape):
    report = gejax.check_gradients(draw("ge", shape, 40), shape, 1.3)
    labels = {source.split()[0].rstrip(",") for source in report.table.source}
    assert labels == {"eq4", "eq5", "eq6", "eq8", "eq9", "eq10", "eqq3", "finite", *(f"eqq{k}" for k in range(5, 11))}
    assert report.worst == report.table.relative_difference.max() < 1e-8
    assert not jax.config.jax_enable_x64


@pytest.mark.slow
def test_a_formula_that_is_wrong_by_one_percent_shows():
    x = ELECTRICAL.copy()
    assert gejax.check_gradients(x, 1.3, 80, formulas={"shape": by_hand}).worst < 1e-7
    wrong = {"shape": lambda *at: 1.01 * by_hand(*at), "loglik": gejax.lpf_loglik}
    report = gejax.check_gradients(x, 1.3, 80, formulas=wrong)
    assert report.worst == pytest.approx(0.01, rel=1e-4)
    assert "1e-6: shape by your formula. " in repr(report)
    np.testing.assert_array_equal(x, ELECTRICAL)
    assert gejax.check_gradients(x, 1.3, 80, formulas={"scale": lambda *at: np.nan}).worst == np.inf


def test_the_maximum_raises_no_false_alarm_but_warns_that_it_hides_a_factor():
    fit = gejax.fit(ELECTRICAL)
    assert gejax.check_gradients(ELECTRICAL, fit.shape, fit.scale).worst < 1e-6
    with pytest.warns(gejax.FitWarning, match="away from the maximum"):
        gejax.check_gradients(ELECTRICAL, fit.shape, fit.scale, formulas={"shape": lambda *at: 0.0})


@pytest.mark.slow
def test_a_tied_minimum():
    x = np.append(ELECTRICAL[:-1], ELECTRICAL.min())
    assert gejax.check_gradients(x, 0.6, 80).worst < 1e-6
    with pytest.raises(ValueError, match="pass resolution="):
        gejax.check_gradients(x, 0.4, 80)
    rounded = gejax.check_gradients(x, 0.4, 80, resolution=0.01)
    assert rounded.worst < 1e-6 and set(rounded.table.source) == {"finite differences"}
    assert "complete sample" in rounded.notes[0]


def test_counts_stand_for_repeated_values():
    x, counts = np.array([4.0, 1.0, 2.5, 7.0]), np.array([2, 1, 3, 1])
    exact = exact_scores(np.repeat(x, counts), 2.0, 1.5)
    np.testing.assert_allclose(paper.evaluate(paper.FORMULAS, x, 1.5, 2.0, counts)[::4][:3], exact, rtol=1e-9)


class WrongRule(gejax.Family):
    """A Weibull whose hand-written derivative of z^shape in the shape is too large by 1%."""

    def standard_logpdf(self, z, shape):
        power = z ** (1.01 * shape - 0.01 * jax.lax.stop_gradient(shape))
        return jnp.log(shape) + (shape - 1) * jnp.log(z) - power

    def standard_cdf(self, z, shape):
        return -jnp.expm1(-(z**shape))

    def standard_quantile(self, p, shape):
        return (-jnp.log1p(-p)) ** (1 / shape)


@pytest.mark.slow
def test_a_wrong_derivative_in_a_users_family_shows_and_the_rest_agrees():
    table = gejax.check_gradients(ELECTRICAL, 1.3, 80, WrongRule()).table.set_index("quantity")
    assert table.source.tolist() == ["direct quadrature", "finite differences", "finite differences"]
    assert table.relative_difference["shape"] > 1e-3 and table.relative_difference[["loglik", "scale"]].max() < 1e-8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.ones((2, 5))}, "takes one sample"),
        ({"x": [1.0, 2.0]}, "at least 3"),
        ({"shape": -1}, "has no shape -1"),
        ({"shape": [1, 2]}, "one finite number"),
        ({"scale": 0}, "must be positive"),
        ({"resolution": "auto"}, "must be the step"),
        ({"formulas": by_hand}, "what each function is"),
        ({"formulas": {"beta": by_hand}}, "takes the keys"),
        ({"formulas": {"shape": 3}}, "must be a function"),
        ({"formulas": {"shape": lambda x, *_: x}}, r"not an array of shape \(40,\)"),
        ({"formulas": {"shape": lambda *_: None}}, "one number, not None"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        gejax.check_gradients(**({"x": ELECTRICAL, "shape": 1.3, "scale": 80} | change))


def test_the_command_checks_the_papers_data_in_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = run().stdout
    assert "shape 1.35, scale 114" in shown and "All 16 comparisons agree" in shown
    (line,) = (line for line in shown.splitlines() if line.startswith("eq9"))
    assert float(line.split()[2]) == pytest.approx(by_hand(ELECTRICAL.copy(), 1.35, 114), rel=1e-7)
    assert "needs a FILE" in run("--column", "hours", code=2).stderr


def test_the_command_reads_a_file_whose_shape_runs_away_and_fails_on_a_difference(tmp_path, monkeypatch):
    np.savetxt(file := tmp_path / "lives.csv", left_skewed(), header="hours", comments="")
    found = json.loads(run(file, "--json").stdout)
    assert found["shape"] == 1.25 and found["worst"] < 1e-6 and len(found["comparisons"]) == 16
    monkeypatch.setattr(paper, "FORMULAS", (paper.FORMULAS[0], paper.FORMULAS[4]._replace(factor=lambda point: 1.0)))
    assert "shape by eq9" in run(file, "--shape", 2, "--scale", 1, code=1).stdout
