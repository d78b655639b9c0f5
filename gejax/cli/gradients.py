"""`gejax gradients`."""

import math
import warnings
from typing import Annotated, Any

from typer import Argument, Exit

import gejax
from gejax.cli import options as o
from gejax.cli.output import print_json, print_table
from gejax.cli.reader_options import with_reader_options
from gejax.cli.running import command, say
from gejax.runtime.waiting import waiting

_AWAY = 1.25  # At the fit itself the gradient is 0, which would hide a wrong factor.
_FILE = "A file of lifetimes, as for fit; by default the paper's electrical data."


@with_reader_options
def gradients(
    file: Annotated[str | None, Argument(help=_FILE, show_default=False)] = None,
    family: o.FamilyName = "ge",
    shape: Annotated[float | None, o.text("The shape to compare at; by default 1.25 times the fit's.", "SHAPE")] = None,
    scale: Annotated[float | None, o.text("The scale to compare at; likewise.", "SCALE")] = None,
    resolution: Annotated[float | None, o.text("The step that the values were rounded to.", "STEP")] = None,
    loc_min: Annotated[float | None, o.text("A lower bound on the location, such as 0.", "TIME")] = None,
    loc: Annotated[float | None, o.text("A known location.", "TIME")] = None,
    as_json: o.Json = False,
    **reader: Any,
) -> None:
    """Compare autodiff's gradient with the paper's formulas and finite differences."""
    from gejax.cli.samples import read_samples

    with command():
        if file is None and (unused := [name for name, value in reader.items() if value]):
            raise ValueError(f"--{unused[0].replace('_', '-')} says how to read a file, so it needs a FILE")
        data = {} if file is None else read_samples(file, **reader).columns
        with waiting("loading JAX"):
            from gejax.api.gradients import TOLERANCE

        data = data or {"x": gejax.load_example("electrical")}
        data |= {"family": family.lower(), "resolution": resolution, "loc_min": loc_min, "loc": loc}
        if shape is None or scale is None:
            usual = _away_from_the_fit(data)
            shape, scale = usual[0] if shape is None else shape, usual[1] if scale is None else scale
        with waiting("compiling the gradient"):
            report = gejax.check_gradients(shape=shape, scale=scale, **data)
        for note in report.notes:
            say("note", note)
        if as_json:
            point = {"family": data["family"], "shape": shape, "scale": scale}
            print_json(point | {"comparisons": report.rows, "worst": report.worst, "verdict": report.verdict})
        else:
            print(f"The LPF log-likelihood and its derivatives: {data['family']}, shape {shape:g}, scale {scale:g}\n")
            lines = [
                [row["source"], row["quantity"], row["autodiff"], row["value"], f"{row['relative_difference']:.1e}"]
                for row in report.rows
            ]
            print_table(["source", "quantity", "autodiff", "value", "relative difference"], lines, digits=12)
            print(f"\n{report.verdict}")
    if report.worst > TOLERANCE:
        raise Exit(1)


def _away_from_the_fit(data: dict[str, Any]) -> tuple[float, float]:
    """A shape and a scale that suit the data, with few enough digits to be typed again."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gejax.FitWarning)  # They are about an estimate that is not shown.
        fit = gejax.fit(**data)
        if fit.status != gejax.Status.OK:  # The shape may have run away, but the scale at a given one cannot.
            fit = gejax.fit(**data, shape=0.2 if data["family"] == "gev" else 1.0)
    if not math.isfinite(fit.scale):
        raise ValueError("these data have no fit to start from: pass --shape and --scale")
    return float(f"{_AWAY * fit.shape:.3g}"), float(f"{_AWAY * fit.scale:.3g}")
