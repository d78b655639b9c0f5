import re

import jax.numpy as jnp
import numpy as np
import pytest

import gejax
from examples.log_logistic import LogLogistic
from tests.oracles import ROOT, left_skewed, lpf_miss


@pytest.mark.slow
def test_the_guide_runs_and_is_right():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "families.md").read_text(), re.S)
    blocks = blocks[1:]  # The first is about priors.
    assert blocks[0] == (ROOT / "examples" / "log_logistic.py").read_text()
    names = {"gejax": gejax, "LogLogistic": LogLogistic}
    exec(blocks[1], names)
    assert lpf_miss(names["fit"], names["x"]) < 1e-5
    assert names["low"] < names["fit"].quantile(0.1) < names["high"]
    assert names["problems"] == []


@pytest.mark.slow
def test_without_a_limit_law_the_most_extreme_shape_answers():
    with pytest.warns(gejax.FitWarning, match="most extreme shape"):
        fit = gejax.fit(left_skewed(), LogLogistic())
    low, middle, high = fit.quantile([0.1, 0.5, 0.9])
    assert (fit.shape, fit.limit) == (pytest.approx(1000), None)
    assert high - middle == pytest.approx(middle - low, rel=0.01)  # the logistic law is symmetric


class Unnormalised(LogLogistic):
    def standard_logpdf(self, z, shape):
        return super().standard_logpdf(z, shape) - jnp.log(shape)


class WrongQuantile(LogLogistic):
    def standard_quantile(self, p, shape):
        return (p / (1 - p)) ** shape


class PoisonedGradient(LogLogistic):
    def standard_logpdf(self, z, shape):
        return super().standard_logpdf(z, shape) + jnp.where(z > 0, 0, jnp.sqrt(-z))


class UsesNumpy(LogLogistic):
    def standard_cdf(self, z, shape):
        return 1 / (1 + np.exp(-shape * np.log(z)))


class WrongSide(LogLogistic):
    limit_power = 1.0


@pytest.mark.parametrize(
    ("family", "complaint"),
    [
        (Unnormalised, "integrates to 0.5"),
        (WrongQuantile, "does not invert"),
        (PoisonedGradient, "standard_logpdf has a NaN"),
        (UsesNumpy, "jax.numpy"),
        (WrongSide, "limit_power"),
    ],
)
@pytest.mark.slow
def test_the_checker_names_the_fault(family, complaint):
    assert complaint in gejax.check_family(family(), shapes=[2])[0]


def test_a_class_in_place_of_an_instance():
    with pytest.raises(ValueError, match=r"pass LogLogistic\(\)"):
        gejax.fit([1, 2, 4], LogLogistic)
