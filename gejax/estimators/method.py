"""What a method of estimation is: one record, which says how it fits a sample and what it takes.

Each method's file ends with its record, and `gejax.estimators.methods` lists them. Other code asks the record, and
never tests a method's name.
"""

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import NDArray

from gejax.estimators.result import Result
from gejax.likelihood.observations import Observations
from gejax.numerics.arrays import SampleMask


class Work(NamedTuple):
    """What a fit of a complete sample costs, from which the runtime sizes its calls. It changes no result.

    The defaults suit a search of a plain sum over the sample. `experiments/validation/constants.py` measures the lanes.
    """

    terms: float = 20
    """The evaluations of the law for each value: the passes of the search, times the nodes of any integral."""
    lanes: int = 32
    """The samples that a CPU does best to fit side by side."""
    floats: float = 40
    """The working memory for each value on an accelerator."""
    has_nodes: bool = False
    """Whether each pass integrates over the location, with the family's `fast_sum` if it has one."""
    least_product_width: int = 0
    """Where that sum is a running product, shorter samples than this are hardly quicker, so they share a kernel."""


def one_density_each(observations: Observations, at_known_location: SampleMask) -> NDArray:
    """A likelihood has a density for each exact failure."""
    lower, upper = observations.ends()
    return (observations.weights() * (lower == upper)).sum(axis=1)


def one_density_fewer(observations: Observations, at_known_location: SampleMask) -> NDArray:
    """Integrating a free location out, or leaving the smallest value out, takes one density away.

    At a known location none is taken away, since maximum likelihood answers there.
    """
    densities = one_density_each(observations, at_known_location)
    densities[~at_known_location] -= 1
    return densities


class Method(NamedTuple):
    """A method of estimation. By default it takes complete samples of a family with a threshold."""

    name: str
    """What users call it, and what saved fits and studies record."""
    fit: Callable[..., Result]
    """`fit(family, sample, optimizer)`, a pure function of one sample whose location is unknown."""
    fit_at_location: Callable[..., Result] | None = None
    """The same for a sample with a known location. Without one, maximum likelihood answers there."""

    takes_any_observation: bool = False
    """Whether it takes censored, rounded, tallied and truncated data."""
    takes_known_shape: bool = False
    """Whether it takes a sample with a `shape`."""
    takes_signed_family: bool = False
    """Whether it can do without a threshold, as the GEV needs."""
    takes_upper_end: bool = True
    """Whether it can fit a family whose support has an upper end, as that of genpareto can."""
    takes_loc_rule: bool = False
    """Whether a rule places the location after the search. `fit` is then also given `loc_rule`."""
    maximises: bool = True
    """Whether it maximises a likelihood, or something like one.

    It then takes an optimiser, is given `prior` if the shape has one, and has no answer at a tied minimum. It fits a
    signed family one side at a time, and is then given `is_side`. Any other method gets the signed family whole.
    """

    criterion_name: str = "Log-likelihood"
    """What its `loglik` is called at the start of a line of a report."""
    densities: Callable[[Observations, SampleMask], NDArray] = one_density_each
    """The number of densities in each sample's criterion, which says how that changes with the unit of time."""
    contradiction: str = ""
    """The warning for a result that is `contradicted`. The number of such samples in a batch replaces {among}."""
    no_answer: str = ""
    """The warning for `NO_MAXIMUM`, if that means something other than a criterion with no maximum."""
    work: Work = Work()
    work_at_location: Work = Work()
