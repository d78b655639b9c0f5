"""Hold JAX's gradient of the LPF log-likelihood against the paper's formulas, finite differences and mpmath."""

import jax
import numpy as np
import paper_formulas as paper
from common import draw, electrical, options, show
from numpy.typing import NDArray

import gejax


def compare(x: NDArray, beta: float, alpha: float) -> dict[str, float]:
    value, (d_shape, d_scale) = jax.value_and_grad(gejax.lpf_loglik, (1, 2))(x, beta, alpha)
    up, down = 1 + 1e-5, 1 - 1e-5
    differences = (
        (gejax.lpf_loglik(x, beta * up, alpha) - gejax.lpf_loglik(x, beta * down, alpha)) / (2e-5 * beta),
        (gejax.lpf_loglik(x, beta, alpha * up) - gejax.lpf_loglik(x, beta, alpha * down)) / (2e-5 * alpha),
    )
    others = {
        "eq9": (d_shape, paper.score(paper.eq9, x, alpha, beta)),
        **{form.__name__: (d_scale, paper.score(form, x, alpha, beta)) for form in paper.SCALE_FORMS},
        "differences": ((d_shape, d_scale), differences),
        "mpmath": ((value, d_shape, d_scale), paper.exact_scores(x, alpha, beta)),
    }
    return {name: np.max(np.abs(np.array(ours) / np.array(theirs) - 1)) for name, (ours, theirs) in others.items()}


if __name__ == "__main__":
    options(__doc__)
    jax.config.update("jax_enable_x64", True)
    cases = [("electrical", electrical(), 1.3, 80.0)]
    cases += [("simulated", draw("ge", beta, 20), beta, 1.2) for beta in (0.1, 0.5, 1.0, 3.0, 10.0)]
    show(
        "Largest relative difference from JAX",
        [{"data": name, "shape": b} | compare(x, b, a) for name, x, b, a in cases],
    )
