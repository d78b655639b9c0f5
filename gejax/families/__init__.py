"""The family contract and the built-in families."""

from gejax.families.base import Family
from gejax.families.gamma import Gamma
from gejax.families.ge import GeneralizedExponential
from gejax.families.invgauss import InverseGaussian
from gejax.families.lognormal import Lognormal
from gejax.families.weibull import Weibull

BUILT_IN: dict[str, Family] = {
    family.name: family for family in (GeneralizedExponential(), Weibull(), Gamma(), Lognormal(), InverseGaussian())
}


def get_family(family: str | Family) -> Family:
    """The family of this name; a `Family` is returned as it is."""
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Family):
        raise ValueError(f"family must be an instance: pass {family.__name__}(), not the class")
    if isinstance(family, str) and family in BUILT_IN:
        return BUILT_IN[family]
    raise ValueError(f"unknown family {family!r}: choose from {', '.join(BUILT_IN)}, or pass a gejax.Family")
