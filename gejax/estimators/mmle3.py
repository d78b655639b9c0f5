"""MMLE III: maximum likelihood with a penalty that keeps the location off the smallest value."""

from gejax.estimators.joint import finish_jointly, search_jointly
from gejax.estimators.method import Method
from gejax.estimators.result import Result
from gejax.estimators.shape_prior import ShapePrior
from gejax.families import Family
from gejax.likelihood.plain import loglik
from gejax.likelihood.sample import Sample
from gejax.numerics.arrays import Scalar
from gejax.numerics.optax_driver import Optimizer
from gejax.numerics.special import log


def mmle3(family: Family, sample: Sample, optimizer: Optimizer | None, *, prior: ShapePrior | None = None) -> Result:
    """Hall and Wang: the likelihood times (x₁ - γ) / (x₂ - γ), which removes its pole."""

    def penalised(family: Family, sample: Sample, u: Scalar, shape: Scalar, scale: Scalar) -> Scalar:
        return loglik(family, sample, u, shape, scale) + log(u) - log(u + sample.second_gap / scale)

    return finish_jointly(family, sample, search_jointly(family, sample, optimizer, penalised, prior), -sample.log_unit)


MMLE3 = Method("mmle3", mmle3, criterion_name="Penalised log-likelihood")
