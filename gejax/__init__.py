"""Three-parameter lifetime distributions, fitted by integrating the location out.

The names in `__all__` are the public interface; every submodule is private. They load on first use, so that
importing gejax neither imports JAX nor changes any of its settings.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gejax.estimators.result import Estimate
    from gejax.families import Family, get_family
    from gejax.families.checker import check_family
    from gejax.fitted import Fit
    from gejax.fitting import fit
    from gejax.inference.comparison import Comparison, compare
    from gejax.inference.goodness import GoodnessOfFit, goodness_of_fit
    from gejax.inference.percentile import Bootstrap, bootstrap
    from gejax.jax_layer import estimate, lpf_loglik
    from gejax.status import FitWarning, Status
    from gejax.study.results import Study, load_study
    from gejax.study.runner import simulate

__version__ = "0.1.0"

_HOMES = {
    "estimators.result": ("Estimate",),
    "families": ("Family", "get_family"),
    "families.checker": ("check_family",),
    "fitted": ("Fit",),
    "fitting": ("fit",),
    "inference.comparison": ("Comparison", "compare"),
    "inference.goodness": ("GoodnessOfFit", "goodness_of_fit"),
    "inference.percentile": ("Bootstrap", "bootstrap"),
    "jax_layer": ("estimate", "lpf_loglik"),
    "status": ("FitWarning", "Status"),
    "study.results": ("Study", "load_study"),
    "study.runner": ("simulate",),
}
__all__ = [
    "Bootstrap",
    "Comparison",
    "Estimate",
    "Family",
    "Fit",
    "FitWarning",
    "GoodnessOfFit",
    "Status",
    "Study",
    "bootstrap",
    "check_family",
    "compare",
    "estimate",
    "fit",
    "get_family",
    "goodness_of_fit",
    "load_study",
    "lpf_loglik",
    "simulate",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"gejax.{home}"), name)
            return value
    raise AttributeError(f"module 'gejax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
