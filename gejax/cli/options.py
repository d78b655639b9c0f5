"""Options that several commands share."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

ALL_QUANTILES = "0.01,0.05,0.1,0.25,0.5,0.75,0.9,0.95,0.99"
FEW_QUANTILES = "0.01,0.1,0.5"  # where they are a table's columns


def text(help: str, metavar: str = "NAME") -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


File = Annotated[str, Argument(help="A CSV, TSV, workbook or plain list of lifetimes; - for standard input.")]

COMPARED = "ge,weibull,gamma,lognormal,invgauss"
_FAMILIES = "ge, weibull, gamma, lognormal, invgauss, loglogistic, frechet, fatiguelife, gev, pearson3 or genpareto."
FamilyName = Annotated[str, Option("--family", help=_FAMILIES, metavar="NAME")]
LocRule = Annotated[str | None, text("How lpf places the location: conditional, or minimum, the paper's rule.")]
Resolution = Annotated[
    str | None,
    text("The step that the values were rounded to; 'auto' finds it if ties need it.", "STEP"),
]
ShapePrior = Annotated[
    str | None, text("A prior on the shape: geophysical for the gev, or MEAN,SD of a normal one.", "PRIOR")
]
Quantiles = Annotated[str | None, text("The shares failed to give times for; 0.1 is the 10% life.", "P,...")]
Level = Annotated[float, Option(help="The level of the intervals.")]
MaxShape = Annotated[float, Option(help="The paper's cut-off: larger shapes are rejected. 'inf' keeps them.")]
Seed = Annotated[int, Option(help="The seed of the simulated samples.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the table.")]


def names(listed: str) -> list[str]:
    return [part.strip().lower() for part in listed.split(",") if part.strip()]


def resolution(given: str | None) -> float | Literal["auto"]:
    if given is None or given.strip().lower() == "auto":
        return "auto"
    try:
        return float(given)
    except ValueError:
        raise ValueError(f"--resolution takes a number or auto, not {given!r}") from None


def shape_prior(given: str | None) -> str | tuple[float, float] | None:
    if given is None:
        return None
    if given.strip().lower() == "geophysical":
        return "geophysical"
    try:
        mean, deviation = map(float, given.split(","))
    except ValueError:
        raise ValueError(f"--shape-prior takes geophysical, or MEAN,SD such as -0.1,0.25, not {given!r}") from None
    return mean, deviation


def probabilities(listed: str) -> list[float]:
    found = numbers(listed, "--quantiles")
    if not all(0 <= p <= 1 for p in found):
        raise ValueError(f"--quantiles takes shares from 0 to 1, such as 0.1 for the 10% life, not {listed!r}")
    return found


def numbers(listed: str, option: str) -> list[float]:
    try:
        return list(dict.fromkeys(float(part) for part in names(listed)))
    except ValueError:
        raise ValueError(f"{option} takes numbers separated by commas, not {listed!r}") from None
