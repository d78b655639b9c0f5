"""The ways in which a kernel is built: its form of sum and its compiler options, for each platform and effort."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jaxlib.version

from gejax.numerics.hints import Hints, using_hints
from gejax.numerics.loops import packing
from gejax.numerics.sums import Form, using_form
from gejax.runtime.tricks import XLA_HINTS
from gejax.runtime.vectorise import vectorised

Options = tuple[tuple[str, str | int | bool], ...]


class Build(NamedTuple):
    name: str
    form: Form
    options: Options = ()
    vectorised_from: int | None = None
    """Logarithms and exponentials of this many of one sample's values are taken from `elementary`."""


# Chunks already keep every core busy, so XLA's own splitting of each loop would only add hand-overs. The other
# passes cut sums and loop bodies into more kernels, and compiling takes time for each. If these options stopped
# working, `experiments/benchmarks/run.py` would show it: `startup` for the compiling, and `headline` for the rest.
_PASSES_LEFT_OUT = (
    "cpu-parallel-task-assigner,tree_reduction_rewriter,while-loop-invariant-code-motion,simplify-while-loops"
)
_FEW_KERNELS = (
    ("xla_disable_hlo_passes", _PASSES_LEFT_OUT),
    ("xla_cpu_experimental_ynn_fusion_type", ""),
    ("xla_cpu_parallel_codegen_split_count", 4),
)
_WIDE_VECTORS = (("xla_cpu_prefer_vector_width", 512), ("xla_backend_optimization_level", 1))  # 2 and 3 gain nothing
# A reduction is vectorised only if its additions may be reordered. NaN, infinity and division keep their meaning.
REORDERING: Options = (
    ("xla_cpu_enable_fast_math", True),
    *((f"xla_cpu_fast_math_honor_{what}", True) for what in ("nans", "infs", "division", "functions")),
)
_QUICK_EMITTERS: Options = ()
if jaxlib.version.__version_info__ < (0, 11, 1):  # later versions lack these quicker emitters
    _QUICK_EMITTERS = (("xla_cpu_use_fusion_emitters", False),)
_NO_OPTIMISING = (("xla_backend_optimization_level", 0), ("xla_llvm_disable_expensive_passes", True), *_QUICK_EMITTERS)

# A block of samples with so many values in all keeps its working arrays in a core's cache; see
# `experiments/validation/constants.py`.
BLOCK_VALUES = 3200

# Each of our own logarithms is a hundred operations to compile, which only an array of some length repays.
_A_PANEL, _A_SAMPLE = 16, 64

# A block of 1,024 values at 24 nodes stays in a core's own cache. 13 factors fit 100 values in one vector, and
# their product stays in range for shapes down to 0.03.
LIGHT = Build("light", Form(block=1024), _FEW_KERNELS + _NO_OPTIMISING)
"""Compiles in a quarter of the time, and runs some tens of times slower."""
OPTIMISED_LIGHT = Build("optimised light", LIGHT.form, _FEW_KERNELS + _WIDE_VECTORS + _QUICK_EMITTERS)
"""For a light kernel with a long call, such as the posterior of few failures. It takes about 1.5 times as long to
compile, and runs seven times faster."""
TUNED = Build(
    "tuned",
    Form(block=1024, factors=13, one_logarithm=True, aligned=True, condenses=True),
    _FEW_KERNELS + _WIDE_VECTORS + REORDERING,
    vectorised_from=_A_PANEL,
)
PROMOTED = TUNED._replace(options=(*TUNED.options, ("xla_cpu_enable_concurrency_optimized_scheduler", False)))
"""For one sample at a time, whose steps are too short to be worth handing from one core to another."""
ELEMENTWISE = Build("elementwise", Form(), _FEW_KERNELS + _WIDE_VECTORS, vectorised_from=_A_PANEL)
"""For a law's own functions, which sum nothing and whose last digits are shown."""
SMALL_ELEMENTWISE = Build("small elementwise", Form(), _FEW_KERNELS + _WIDE_VECTORS + _QUICK_EMITTERS)
"""For a kernel so short that optimising it takes hardly longer than a light build, and doubles its speed."""
ACCELERATOR = Build("accelerator", Form(factors=4))
"""One parallel reduction for each sum, with no loop and no reading of bits."""
IN_CALLERS_PROGRAM = Build("caller's", TUNED.form._replace(stores_products=True), (), _A_PANEL)
"""A CPU's best under a caller's own `jit`, where no compiler option can be set."""
FOR_DERIVATIVES = Build("derivatives", Form(block=1024, factors=4, one_logarithm=True), (), _A_SAMPLE)
"""The same, but quicker to compile, and with no product so long that unsuitable parameters could make it underflow."""
PLAIN = Build("plain", Form())
"""The formulas as they are written, with no trick for any compiler. It is slow, and the last thing a new JAX breaks."""


def chosen_form() -> str:
    """The switch GEJAX_FORM: "accelerator" runs that build on a CPU, to check it, and "plain" runs `PLAIN` anywhere."""
    chosen = os.environ.get("GEJAX_FORM", "")
    if chosen not in ("", "accelerator", "plain"):
        raise ValueError(f"GEJAX_FORM may only be 'accelerator', 'plain' or empty, not {chosen!r}")
    return chosen


def forces_accelerator_form() -> bool:
    return chosen_form() == "accelerator"


def built(f: Callable, build: Build, lanes: int = 1) -> Callable:
    """f as this build traces it, for a block of so many samples."""

    def in_form(*arguments: Any) -> Any:
        chosen = Hints() if build is PLAIN else XLA_HINTS
        with using_form(build.form), using_hints(chosen), packing(build is ACCELERATOR):
            return f(*arguments)

    if build.vectorised_from is None:
        return in_form
    return vectorised(in_form, least=build.vectorised_from * lanes, kept=not build.options)


class Effort(NamedTuple):
    """The largest job that is built lightly. It depends on nothing but the job; see also `promotion`."""

    rows: float
    terms: float


# A light kernel takes about 25 ns a term, and full optimisation about 3 s more to compile.
_USUAL = Effort(rows=16, terms=4e7)  # a program that fits a batch is likely to fit another
_ONE_OFF = Effort(rows=float("inf"), terms=1.2e8)
_REPEATED = Effort(rows=0, terms=0)
_effort: ContextVar[Effort] = ContextVar("effort", default=_USUAL)


def is_small(rows: float, terms: float) -> bool:
    return rows <= _effort.get().rows and terms <= _effort.get().terms


def may_be_used_again() -> bool:
    return _effort.get() == _USUAL


@contextmanager
def _with_effort(effort: Effort) -> Iterator[None]:
    token = _effort.set(effort)
    try:
        yield
    finally:
        _effort.reset(token)


def one_off() -> AbstractContextManager[None]:
    """A block whose kernels will not be used again, so only the work at hand can repay their compiling."""
    return _with_effort(_ONE_OFF)


def repeated(*, always: bool = False) -> AbstractContextManager[None]:
    """A block whose jobs are pieces of a larger one, so that their size must not choose their kernel."""
    return _with_effort(_ONE_OFF if _effort.get() == _ONE_OFF and not always else _REPEATED)
