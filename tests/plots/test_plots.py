import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import gejax
from gejax.plots import set_margins
from tests.oracles import ELECTRICAL, LAWS, draw, integrated, left_skewed

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")


@pytest.mark.parametrize("x", [left_skewed(), draw("ge", 0.15, 50), 1e9 + ELECTRICAL], ids=["limit", "pole", "offset"])
@pytest.mark.slow
def test_hard_fits_draw_four_finite_panels(x):
    figure = gejax.fit(x).plot(label="$\\oops$")
    set_margins(figure)  # as the command line does
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == 4
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert figure.axes[0].get_xlabel() == "$\\oops$"
    assert all(np.isfinite([ax.get_xlim(), ax.get_ylim()]).all() and ax.collections for ax in figure.axes)


def test_curves_on_a_users_axes_are_the_fitted_law():
    fit, figure = gejax.fit(ELECTRICAL), Figure()
    law, (left, middle, right) = LAWS["ge"](fit.shape, fit.loc, fit.scale), figure.subplots(1, 3)
    for kind, ax in (("cdf", left), ("hazard", middle), ("probability", right)):
        assert fit.plot(kind, ax=ax, level=None) is figure
    (t, shares), (_, steps) = (line.get_data() for line in left.lines)
    np.testing.assert_allclose(shares, law.cdf(t), atol=1e-12)
    np.testing.assert_allclose(steps[:-1], np.arange(41) / 40, atol=1e-12)
    t, rate = middle.lines[0].get_data()
    np.testing.assert_allclose(rate, law.pdf(t) / law.sf(t))
    across, up = np.exp(right.lines[1].get_data()) + fit.loc
    np.testing.assert_allclose([across, law.cdf(up)], [np.sort(ELECTRICAL), (np.arange(40) + 0.5) / 40])


@pytest.mark.parametrize("inspected", [False, True])
def test_the_datas_own_line_ends_at_the_oldest_unit(inspected):
    x, running = np.minimum(ELECTRICAL, 40), ELECTRICAL > 40
    last_seen = 5 * np.floor(x / 5)
    data = {"x": last_seen, "upper": np.where(running, np.inf, last_seen + 5)} if inspected else {"x": x}
    fit = gejax.fit(**data, censored=running, family="weibull", loc=0)
    fitted, own = (line.get_xdata() for line in fit.plot("cdf", level=None, quantiles=[0.99]).axes[0].lines[:2])
    assert own.max() == 40 < fitted.max()


def test_the_95_percent_contour_lies_three_units_below_the_maximum():
    fit = gejax.fit(ELECTRICAL)
    points = fit.plot("likelihood").axes[0].collections[1].get_paths()[1].vertices
    drops = [integrated("ge", ELECTRICAL, *point)[0] - fit.loglik for point in points[::15]]
    np.testing.assert_allclose(drops, np.log(0.05), atol=0.08)


@pytest.mark.slow
def test_the_contours_have_no_false_islands():
    x = 1000 + 240 * draw("gev", -0.1, 60)
    contours = gejax.fit(x, "gev").plot("likelihood").axes[0].collections[1].get_paths()
    assert [np.sum(path.codes == path.MOVETO) for path in contours] == [1] * 4


@pytest.mark.parametrize(("family", "shape"), [("gamma", 0.7), ("gev", -0.3), ("gev", 0.2)])
@pytest.mark.slow
def test_the_contours_of_small_samples_follow_the_likelihood(family, shape):
    for seed in range(4):
        fit = gejax.fit(x := 1000 + 240 * draw(family, shape, 20, seed), family)
        contours = fit.plot("likelihood").axes[0].collections[1].get_paths()
        for path, share in zip(contours, (0.01, 0.05, 0.2, 0.5), strict=True):
            points = path.vertices[np.linspace(0, len(path.vertices) - 1, 24).astype(int)]
            drops = gejax.lpf_loglik(x, *points.T, family) - fit.loglik
            np.testing.assert_allclose(drops, np.log(share), atol=0.5)


def test_what_cannot_be_drawn_says_why():
    with pytest.raises(ValueError, match="batch"):
        gejax.fit([ELECTRICAL, ELECTRICAL]).plot()
    with pytest.raises(ValueError, match="choose from"):
        gejax.fit(ELECTRICAL).plot("qq")
