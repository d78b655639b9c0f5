import csv
import json
import re

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import gejax
from gejax.cli import app
from gejax.cli.output import cell
from tests.oracles import ELECTRICAL, LAWS, ROOT, left_skewed
from tests.processes import python

FILE = ROOT / "examples" / "electrical.csv"


def run(*arguments, code=0, stdin=None):
    result = CliRunner().invoke(app, [str(a) for a in arguments], input=stdin, catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def strict(result):
    return json.loads(result.stdout, parse_constant=pytest.fail)


def listed(x):
    return "\n".join(map(str, x))


def test_the_table_has_estimates_intervals_and_the_bootstrap(light):
    shown = run("fit", FILE, "--bootstrap", 200, "--goodness", "--at", 100).stdout
    rows = {line[:15].strip(): line[15:].split() for line in shown.splitlines()}
    fit = gejax.fit(ELECTRICAL)
    assert (rows["shape"][0], rows["location"][0]) == ("1.082085", "-2.798449")
    expected = [fit.quantile(0.5), *fit.quantile_interval(0.5), *gejax.bootstrap(fit, 200).quantile_interval(0.5)]
    np.testing.assert_allclose(np.array(rows["50% life"], float), expected, rtol=1e-3)
    assert float(rows["survival at 100"][0]) == pytest.approx(fit.sf(100))
    assert "Anderson-Darling 0.2954" in shown


@pytest.mark.parametrize(
    ("method", "loc", "name"),
    [
        ("mps", None, "Log product of spacings"),
        ("mps", 0, "Log product of spacings"),
        ("mmle1", None, "Log-likelihood without the smallest value"),
        ("mmle3", 0, "Log-likelihood"),
    ],
)
def test_the_table_calls_the_criterion_what_it_is(method, loc, name):
    x = 1 + np.sort(np.random.default_rng(0).weibull(1.5, 30))
    flags = ["--family", "weibull", "--method", method, "--no-intervals", *(() if loc is None else ("--loc", loc))]
    printed = re.search(rf"\. {name} (\S+)\.\n", run("fit", "-", *flags, stdin=listed(x)).stdout)
    fit = gejax.fit(x, "weibull", method, loc=loc)
    law = LAWS["weibull"](fit.shape, fit.loc, fit.scale)
    terms = {"mps": np.log(np.diff([0, *law.cdf(x), 1])), "mmle1": law.logpdf(x[1:]), "mmle3": law.logpdf(x)}
    assert float(printed[1]) == pytest.approx(terms[method].sum(), rel=1e-6)


def test_json_is_strict_and_warnings_stay_out_of_it():
    found = strict(run("fit", FILE, "--json", "--quantiles", "0.1"))
    assert (found["status"], found["n"], found["shape"]) == ("ok", 40, pytest.approx(1.082085))
    assert found["intervals"]["quantiles"]["0.1"] == pytest.approx(gejax.fit(ELECTRICAL).quantile_interval(0.1))
    result = run("fit", "-", "--json", stdin=listed(left_skewed()))
    found = strict(result)
    assert (found["status"], found["shape"], found["loc"], found["limit"]["name"]) == (
        "shape_limit",
        None,
        None,
        "Gumbel",
    )
    assert "--loc-min 0" in result.stderr


def test_a_limit_and_a_missing_maximum_are_explained():
    shown = run("fit", "-", stdin=listed(left_skewed())).stdout
    assert "unbounded" in shown
    assert "Gumbel law" in shown
    result = run("fit", FILE, "--method", "mle", "--bootstrap", 10)
    assert "There is no estimate" in result.stdout
    assert "--method 'lpf'" in result.stderr


def test_a_workbook_with_suspensions_becomes_a_life_an_interval_and_a_plot(tmp_path):
    book, censored = openpyxl.Workbook(), np.arange(40) % 8 == 3
    for row in (
        ["Pump test"],
        [],
        ["Hours $x^$", "State"],
        *zip(ELECTRICAL, np.where(censored, "S", "F").tolist(), strict=True),
    ):
        book.active.append(row)
    book.save(tmp_path / "pumps.xlsx")
    found = strict(run("fit", tmp_path / "pumps.xlsx", "--json", "--plot", tmp_path / "pumps.png"))
    fit = gejax.fit(ELECTRICAL, censored=censored)
    assert found["quantiles"]["0.1"] == pytest.approx(fit.quantile(0.1))
    assert found["intervals"]["quantiles"]["0.1"] == pytest.approx(fit.quantile_interval(0.1))
    assert (tmp_path / "pumps.png").read_bytes().startswith(b"\x89PNG")


def test_groups_keep_their_labels_as_text(tmp_path):
    labels = ["007", "=HYPERLINK(1)", "[bold]$\\frac$", "\x1b[2Jé"]
    with (tmp_path / "in.csv").open("w", newline="", encoding="utf-8") as file:
        rows = [(label, (k + 1) * value) for value in ELECTRICAL for k, label in enumerate(labels)]
        csv.writer(file).writerows([("lot", "hours"), *rows, ("short", 5)])
    result = run("fit", tmp_path / "in.csv", "--by", "lot", "--out", tmp_path / "out.csv", "--plot", tmp_path / "p.svg")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        written = list(csv.DictReader(file))
    assert [row["group"] for row in written] == ["007", "'=HYPERLINK(1)", *labels[2:], "short"]
    np.testing.assert_allclose([float(row["scale"]) for row in written[:4]], 91.1704 * np.arange(1, 5), rtol=1e-6)
    assert (written[4]["status"], written[4]["scale"]) == ("invalid_data", "")
    assert "q0.1,q0.1_low,q0.1_high" in ",".join(written[0])
    assert (float(written[0]["q0.1_low"]), written[0]["level"]) == (
        pytest.approx(gejax.fit(ELECTRICAL).quantile_interval(0.1)[0], abs=1e-4),
        "0.95",
    )
    assert labels[2] in result.stdout
    assert labels[2] in (tmp_path / "p.svg").read_text()
    assert "\x1b" not in result.stdout + result.stderr


def test_compare():
    arguments = ("compare", FILE, "--families", "ge,weibull", "--resamples", 50)
    assert "cannot tell" in run(*arguments).stdout
    assert {row["family"]: row["loglik"] for row in strict(run(*arguments, "--json"))["families"]}["ge"] == gejax.fit(
        ELECTRICAL
    ).loglik


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "missing.csv"], "missing.csv"),
        (["fit", FILE, "--family", "normal"], "choose from"),
        (["fit", FILE, "--quantiles", "10"], "--quantiles takes shares"),
        (["fit", FILE, "--quantiles", "ten"], "--quantiles takes numbers"),
        (["fit", FILE, "--resolution", "fine"], "--resolution takes a number or auto"),
        (["fit", FILE, "--level", "95"], "such as 0.95"),
        (["fit", FILE, "--bootstrap", "1000000000"], "10,000,000"),
        (["fit", FILE, "--loc-min", "5"], "--loc-min 5 must lie below"),
        (["fit", FILE, "--plot", "fit.doc"], ".png"),
        (["fit", FILE, "--out", "no/such/folder.csv"], "folder that exists"),
        (["simulate", "--sizes", "2.5"], "whole number"),
    ],
)
def test_bad_input_ends_in_one_clear_line(arguments, message):
    result = run(*arguments, code=2)
    assert result.stdout == ""
    assert message in result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("value", "digits", "shown"),
    [(94757062087103.0, 7, "9.475706e+13"), (12345678.9, 4, "12345679"), (-3.2e-12, 7, "-3.2e-12"), (2e9, 3, "2e+09")],
)
def test_numbers_of_any_size(value, digits, shown):
    assert cell(value, digits) == shown


def test_the_data_file_is_never_overwritten(tmp_path):
    (tmp_path / "x.csv").write_text("1\n2\n4\n")
    assert "overwrite" in run("fit", tmp_path / "x.csv", "--out", tmp_path / "x.csv", code=2).stderr
    assert (tmp_path / "x.csv").read_text() == "1\n2\n4\n"


def test_help_does_not_import_jax():
    code = """
import sys
from gejax.cli import app
for arguments in (["--help"], ["fit", "--help"]):
    app(arguments, standalone_mode=False)
print("jax" in sys.modules)
"""
    shown = python(code)
    assert "--censored-column" in shown
    assert shown.endswith("False\n")
