"""Every public function, class and method is documented in full, and every `>>>` example in the package is true.

Compiling is what the examples cost. So nearly all fit the GE to the paper's 40 lifetimes, or run one study of that
size, and share those kernels.
"""

import ast
import doctest
import inspect
import re
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gejax

PACKAGE = Path(gejax.__file__).parent


def public_objects():
    """Each name in `__all__`, and each public method and property that its class defines or inherits from gejax."""
    found = {}
    for name in gejax.__all__:
        found[name] = value = getattr(gejax, name)
        bases = value.__mro__ if inspect.isclass(value) else ()
        for base in (base for base in bases if base.__module__.startswith("gejax.")):
            for key, member in vars(base).items():
                member = getattr(member, "__func__", member)
                is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
                if is_code and not key.startswith("_"):
                    found[f"{base.__name__}.{key}"] = member
    return found


def docstrings_with_examples(node, prefix=""):
    """The source is read because doctest's own finder passes over cached properties."""
    if ">>>" in (docstring := ast.get_docstring(node) or ""):
        yield prefix.rstrip("."), docstring
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            yield from docstrings_with_examples(child, f"{prefix}{child.name}.")


PUBLIC = public_objects()
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isroutine(value) and callable(value)]
CLASSES = [name for name, value in PUBLIC.items() if inspect.isclass(value)]
# The examples of these, and of their methods, compile large programs of their own.
SLOW = dict.fromkeys(["posterior", "Posterior", "resample", "Resamples"], pytest.mark.slow)
EXAMPLES = [
    pytest.param(path, name, docstring, id=name or path.stem, marks=SLOW.get(name.split(".")[0], ()))
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in (source := path.read_text(encoding="utf-8"))
    for name, docstring in docstrings_with_examples(ast.parse(source))
]


def section(name, title):
    """The indented text under a heading such as "Args:", or "" if there is none."""
    docstring = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", f"{docstring}\n", re.MULTILINE)
    return textwrap.dedent(found[1]) if found else ""


def entries(name, title):
    return re.findall(r"^\*{0,2}(\w+): \S", section(name, title), re.MULTILINE)


def test_methods_and_properties_are_found():
    assert {"fit", "Fit.quantile", "Law.cdf", "Family.fast_sum", "SumTerms.total"} <= set(FUNCTIONS)
    assert {"Fit.limit", "Comparison.table"} <= PUBLIC.keys() - FUNCTIONS


def test_everything_public_has_a_docstring():
    assert [name for name, value in PUBLIC.items() if not value.__doc__] == []


def test_every_function_class_and_method_has_an_example_that_is_run():
    run = {example.values[1] for example in EXAMPLES}
    assert [name for name in (*FUNCTIONS, *CLASSES) if ">>>" not in section(name, "Examples") or name not in run] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_result_and_errors_are_documented(name):
    signature = inspect.signature(PUBLIC[name])
    assert entries(name, "Args") == [argument for argument in signature.parameters if argument not in ("self", "cls")]
    assert bool(section(name, "Returns")) == (signature.return_annotation is not None)
    # Only the errors in the function's own body can be found, but each function in `__all__` checks its arguments.
    raised = set(re.findall(r"\braise (\w+Error)\(", inspect.getsource(PUBLIC[name])))
    assert raised <= set(entries(name, "Raises"))
    assert entries(name, "Raises") or name not in gejax.__all__


@pytest.mark.filterwarnings("ignore::gejax.FitWarning")
@pytest.mark.parametrize(("path", "name", "docstring"), EXAMPLES)
def test_example(path, name, docstring, x64, light, quick_compiling, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"gejax": gejax, "jax": jax, "jnp": jnp, "np": np}
    if name not in PUBLIC:  # A user has only the usual imports, but a private example may use its module's names.
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        names |= vars(import_module(module))
    example = doctest.DocTestParser().get_doctest(docstring, names, name, str(path), None)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
