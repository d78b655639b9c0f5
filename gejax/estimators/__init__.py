"""The methods. Each takes one sample and returns one `Estimate`, and is pure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from gejax.estimators.fixed_location import fit_shape_and_scale
from gejax.estimators.joint import ascending, mle, mmle3, mps
from gejax.estimators.likelihood import log_spacings, loglik
from gejax.estimators.lpf import lpf
from gejax.estimators.lspf import lspf
from gejax.estimators.mmle1 import mmle1
from gejax.estimators.result import Estimate, conclude, overrule
from gejax.estimators.sample import prepare
from gejax.families import Family, get_family
from gejax.status import Status

_OTHERS: dict[str, Callable[..., Estimate]] = {"lspf": lspf, "mmle1": mmle1, "mmle3": mmle3, "mle": mle, "mps": mps}
METHODS = ("lpf", *_OTHERS)
LOC_RULES = ("minimum", "conditional")


@dataclass(frozen=True)
class Estimator:
    """The static choices behind a fit; equal estimators share a compiled kernel."""

    family: Family
    method: str
    loc_rule: str | None = None
    optimizer: Any = None

    def lanes(self, weighted: bool) -> int:
        """How many samples a CPU does best to fit side by side: many if each is light, few if it is heavy."""
        if self.optimizer is not None or (weighted and self.method == "lpf"):
            return 1
        if weighted or self.method in ("lspf", "mps"):
            return 4
        return 32 if self.method != "lpf" else self.family._lanes

    def __call__(
        self,
        x: Array,
        censored: Array | None = None,
        counts: Array | None = None,
        resolution: Array | None = None,
        loc: Array | None = None,
    ) -> Estimate:
        """Fit one sample, x (n,). With `loc`, fit only the shape and scale."""
        family = self.family
        sample, status = prepare(x, censored, counts, resolution, allow_ties=loc is not None)
        if loc is None and self.method == "lpf":
            return overrule(lpf(family, sample, self.optimizer, self.loc_rule or "minimum"), status)
        if loc is None:
            return overrule(_OTHERS[self.method](family, sample, self.optimizer), status)

        distance = (sample.origin - loc) / sample.unit
        status = jnp.where(distance > 0, status, Status.INVALID_DATA)
        distance = jnp.where(status == Status.OK, distance, 0.1)
        spacings = self.method == "mps"
        ordered, criterion = (ascending(sample), log_spacings) if spacings else (sample, loglik)
        shape, scale, search = fit_shape_and_scale(family, ordered, distance, self.optimizer, criterion)
        fitted = (shape, scale, distance / scale)
        return overrule(conclude(family, sample, search, fitted, constant=0 if spacings else -sample.log_unit), status)


def make_estimator(family: str | Family, method: str, loc_rule: str | None, optimizer: Any) -> Estimator:
    """Check the user's choices."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    if loc_rule is not None and loc_rule not in LOC_RULES:
        raise ValueError(f"unknown loc_rule {loc_rule!r}: choose from {', '.join(LOC_RULES)}")
    if loc_rule is not None and method != "lpf":
        raise ValueError(f"loc_rule belongs to method 'lpf'; {method!r} places the location its own way")
    if isinstance(optimizer, str) and optimizer == "newton":
        optimizer = None
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(f"optimizer must be 'newton' or an Optax optimiser such as optax.lbfgs(), not {optimizer!r}")
    return Estimator(get_family(family), method, loc_rule, optimizer)
