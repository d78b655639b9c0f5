import errno
import json
import os
import shutil
from pathlib import Path

import filelock
import numpy as np
import pandas as pd
import pytest

import gejax
from tests.oracles import LAWS

DESIGN = {"shapes": [1.5], "sizes": [30], "replications": 300, "chunk_size": 100}


def moments(x):
    return 1.0, x.mean() - x.min(), x.min()


def snapshot(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def test_lpf_agrees_with_an_independent_run():
    rows = gejax.simulate(shapes=1.5, sizes=50, replications=25_000).summary().iloc[:3]
    assert np.all(np.abs(rows.bias - [0.209, -0.004, -0.021]) < 3 * 2**0.5 * rows.bias_se + 0.0005)
    assert np.all(np.abs(rows.rmse - [0.83, 0.185, 0.098]) < 3 * 2**0.5 * rows.rmse_se + 0.0005)
    assert rows.rejected.iloc[0] == pytest.approx(0.005, abs=0.0015)


def test_the_summary_follows_from_the_raw_estimates_and_those_from_the_samples():
    study = gejax.simulate(**DESIGN | {"shapes": [3]}, methods=["lpf", moments], max_shape=8)
    raw, summary = study.estimates().query("method == 'lpf'"), study.summary().set_index(["method", "target"])
    errors, row = raw["q0.1"] - LAWS["ge"](3).ppf(0.1), summary.loc["lpf", "q0.1"]
    kept = errors[raw["shape"] <= 8]
    assert (row.bias, row.bias_se, row.rmse) == pytest.approx((kept.mean(), kept.sem(), np.sqrt((kept**2).mean())))
    assert row.rmse_se == pytest.approx((kept**2).sem() / (2 * row.rmse))
    assert (row.bias_all, row.rejected) == pytest.approx((errors.mean(), 1 - len(kept) / 300))
    assert row.shape_limit == np.isinf(raw["shape"]).sum() == 300 - row.ok > 0
    index = raw.replication[raw.status == 0].iloc[-1]
    x, both = study.sample(3, 30, index), study.estimates().query(f"replication == {index}")
    assert both["loc"].tolist() == pytest.approx([gejax.fit(x).loc, x.min()])


def test_chunks_workers_and_other_cells_change_nothing(tmp_path):
    whole = gejax.simulate(**DESIGN).summary()
    gejax.simulate(**DESIGN | {"replications": 130, "chunk_size": 37}, workers=1, out=tmp_path)
    first = snapshot(tmp_path / "estimates")
    wider = gejax.simulate(**DESIGN | {"shapes": [0.5, 1.5]}, out=tmp_path).summary()
    pd.testing.assert_frame_equal(wider[wider["shape"] == 1.5].reset_index(drop=True), whole, rtol=1e-10)
    assert first.items() <= snapshot(tmp_path / "estimates").items()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv"), wider, check_dtype=False)
    assert gejax.simulate(**DESIGN | {"replications": 50}, out=tmp_path).summary().replications.eq(50).all()
    assert len(gejax.load_study(tmp_path).estimates()) == len(pd.read_parquet(tmp_path / "estimates")) == 600


def test_damaged_chunks_are_reported_and_computed_again(tmp_path):
    expected = gejax.simulate(**DESIGN, out=tmp_path).summary()
    cut, flipped, _ = sorted((tmp_path / "estimates").iterdir())
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[3000] ^= 1
    flipped.write_bytes(content)
    with pytest.warns(gejax.FitWarning, match="200 results are missing"):
        gejax.load_study(tmp_path).summary()
    pd.testing.assert_frame_equal(gejax.simulate(**DESIGN, out=tmp_path).summary(), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "its seed is 0, not 1"),
        ({"family": "weibull"}, "its family"),
        ({"methods": {"moments": lambda x: (2.0, x.std(), x.min())}}, "method moments gave other results"),
    ],
)
def test_a_different_study_is_refused_and_left_untouched(tmp_path, change, message):
    gejax.simulate(**DESIGN, methods=moments, out=tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=message):
        gejax.simulate(**DESIGN | {"methods": moments} | change, out=tmp_path)
    assert snapshot(tmp_path) == before


def test_busy_foreign_damaged_and_newer_folders_are_refused(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(ValueError, match="another run is writing"):
        gejax.simulate(**DESIGN, out=tmp_path)
    for name, content, message in (
        ("notes.txt", "mine", "holds other files"),
        ("manifest.json", "{", "damaged"),
        ("manifest.json", json.dumps({"format_version": 4}), "upgrade gejax"),
        ("manifest.json", json.dumps({"format_version": 3, "options": {"stop": 2}}), "option 'stop': upgrade"),
        ("manifest.json", json.dumps({"format_version": 2, "options": {"scheme": "new"}}), "scheme 'new': upgrade"),
        ("manifest.json", json.dumps({"format_version": 3, "options": 2}), "damaged"),
    ):
        (tmp_path / name).write_text(content)
        before = snapshot(tmp_path)
        with pytest.raises(ValueError, match=message):
            gejax.simulate(**DESIGN, out=tmp_path)
        assert snapshot(tmp_path) == before


def test_a_full_disk_is_named_and_loses_nothing(tmp_path, monkeypatch):
    writes = iter(range(100))

    def fsync(_):
        if next(writes) >= 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk is full"):
        patch.setattr(os, "fsync", fsync)
        gejax.simulate(**DESIGN, out=tmp_path)
    assert [path.suffix for path in (tmp_path / "estimates").iterdir()] == [".parquet"]
    pd.testing.assert_frame_equal(gejax.simulate(**DESIGN, out=tmp_path).summary(), gejax.simulate(**DESIGN).summary())


def test_a_methods_name_stays_text(tmp_path):
    gejax.simulate(**DESIGN, methods={"=../cmd()": moments}, out=tmp_path / "study")
    assert pd.read_csv(tmp_path / "study" / "summary.csv").method.eq("'=../cmd()").all()
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_the_summary_holds_no_formula_and_is_written_through_a_symlink(tmp_path):
    def unbounded(x):
        return {"shape": 1.0, "scale": 1.0, "loc": -np.inf, "status": gejax.Status.SHAPE_LIMIT}

    design = DESIGN | {"replications": 4, "methods": {"a;=1+1": unbounded}, "out": tmp_path / "study"}
    gejax.simulate(**design)
    (tmp_path / "study" / "summary.csv").unlink()
    (tmp_path / "study" / "summary.csv").symlink_to(tmp_path / "shared.csv")
    gejax.simulate(**design)
    last = pd.read_csv(tmp_path / "shared.csv", dtype=str).iloc[-1]
    assert (last.method, last.bias_all) == ("a;'=1+1", "-1e999")


@pytest.mark.slow
def test_coverage_counts_what_the_intervals_do():
    study = gejax.simulate(
        **DESIGN | {"replications": 40}, intervals=["calibrated", "bootstrap"], level=0.6, n_resamples=50
    )
    table = study.coverage().set_index(["interval", "target"])
    fit, true = gejax.fit([study.sample(1.5, 30, i) for i in range(40)]), LAWS["ge"](1.5).ppf(0.1)
    (low, high), row = fit.quantile_interval(0.1, 0.6), table.loc["calibrated", "q0.1"]
    assert (row.miss_below, row.miss_above) == (np.mean(true < low), np.mean(true > high))
    assert row.lower_bound_coverage == np.mean(fit.quantile_interval(0.1, 0.6, side="lower")[0] <= true)
    assert row.median_width == pytest.approx(np.sort(high - low)[19])
    np.testing.assert_allclose(table.coverage + table.miss_below + table.miss_above, 1)
    assert table.coverage.groupby("interval").mean().between(0.45, 0.75).all()


@pytest.mark.slow
def test_censoring_has_the_share_asked_for():
    study = gejax.simulate("weibull", 1.5, 30, replications=20, censoring=0.3)
    assert study.sample(1.5, 20_000, 0)[1].mean() == pytest.approx(0.3, abs=0.01)
    x, censored = study.sample(1.5, 30, 4)
    assert study.estimates()["shape"][4] == pytest.approx(gejax.fit(x, "weibull", censored=censored).shape)


def test_a_folder_of_format_1_opens_whole_and_extends(tmp_path):
    """The folder was written by the first release. It must never be regenerated."""
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "old")
    old = gejax.load_study(folder)
    pd.testing.assert_frame_equal(old.summary(), pd.read_csv(folder / "summary.csv"), check_dtype=False)
    pd.testing.assert_frame_equal(old.coverage(), pd.read_csv(folder / "coverage.csv"), check_dtype=False)
    stored = old.estimates()
    assert stored["loc"][2] == pytest.approx(gejax.fit(old.sample(0.75, 30, 2)).loc, rel=1e-5)
    extended = gejax.simulate(shapes=0.75, sizes=30, replications=8, seed=7, out=folder).estimates()
    pd.testing.assert_frame_equal(extended[:5], stored)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shapes": [0]}, "positive"),
        ({"sizes": [2]}, "from 3"),
        ({"methods": ["ols"]}, "unknown method"),
        ({"methods": {"lpf": moments}}, "name of its own"),
        ({"methods": [lambda x: x]}, "three numbers"),
        ({"methods": ["lspf"], "censoring": 0.2}, "cannot take censored"),
        ({"intervals": "wald"}, "calibrated, bootstrap"),
        ({"replications": 10**12}, "replications"),
    ],
)
def test_a_bad_design_is_refused_before_any_file(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        gejax.simulate(**DESIGN | change, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()
