from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from relp.analysis.attribution import attribute
from relp.core.trading.metrics import annualised
from relp.display import thinning
from relp.display.fonts import undrawable
from relp.display.style import panels, styled
from relp.report.comparisons import ranking_boxes
from support.markets import IN_PROCESS, random_prices


def test_attribution_by_hand():
    """Half in an asset that doubles and half in one that halves; then, after a cost of 1%, all in the second."""
    found = attribute(np.array([[0.5, 0.5], [0, 1]]), np.array([[2, 0.5], [3, 1.2]]), np.array([1.25, 0.99 * 1.2]))
    assert found.money == pytest.approx([0.5, -0.25 + 1.25 * 0.99 * 0.2, -0.0125])
    assert np.exp(found.growth) == pytest.approx([1.25**2, 1.2 / 1.25, 0.99])
    assert found.dominant == 0


def test_no_asset_dominates_among_equals_or_in_a_loss():
    assert attribute(np.full((1, 3), 1 / 3), np.array([[1.6, 1.6, 0.1]]), np.array([1.1])).dominant is None
    assert attribute(np.array([[0.5, 0.5]]), np.array([[1.1, 0.5]]), np.array([0.8])).dominant is None


def test_annual_figures_by_hand():
    found = annualised(np.array([1.1, 0.9]), 0.5, 4)
    assert list(found.values()) == pytest.approx([0.99**2 - 1, 2 * 0.02**0.5, 1])


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_the_extremes_and_every_kept_drawdown(seed):
    logs = np.random.default_rng(seed).normal(0.001, 0.02, 5003).cumsum()
    kept = thinning.peaks_and_troughs(logs, 60)

    def drawdown(values):
        return values - np.maximum.accumulate(values).clip(0)

    assert len(kept) < 250
    assert {0, 5002, logs.argmin(), logs.argmax(), drawdown(logs).argmin()} <= set(kept)
    assert drawdown(logs[kept]).tolist() == drawdown(logs)[kept].tolist()


def test_chinese_is_drawn_where_a_font_is_installed():
    if undrawable("贵州"):
        pytest.skip("no Chinese font is installed")
    pictures = []
    for title in ("贵州", "茅台"):  # missing glyphs would all be the same box
        canvas = FigureCanvasAgg(styled(lambda title=title: panels([title])[0]))
        canvas.draw()
        pictures.append(bytes(canvas.buffer_rgba()))
    assert pictures[0] != pictures[1]


def test_the_report_names_what_no_font_has(cli, tmp_path):
    random_prices(names=("\U00016fe1", "B")).to_csv("p.csv")
    cli("run", "quick", "--data", "p.csv", "strategies=[ubah]", *IN_PROCESS)
    warned = "No installed font has \U00016fe1" in (tmp_path / "results/quick/report.html").read_text()
    assert warned == bool(undrawable("\U00016fe1"))


def test_the_boxes_of_rankings_have_each_strategys_median():
    rankings = pd.DataFrame([[1.0, 0.5, 0.75], [0.0, 0.5, 0.25]], ["RELP", "UBAH"])
    rows = {"RELP": SimpleNamespace(family="relp"), "UBAH": SimpleNamespace(family="reference")}
    (panel,) = ranking_boxes({"sharpe": rankings}, rows).axes
    medians = [line.get_xdata()[0] for line in panel.lines if line.get_linewidth() == 1.4]
    assert dict(zip((label.get_text() for label in panel.get_yticklabels()), medians, strict=True)) == {
        "RELP": 0.75,
        "UBAH": 0.25,
    }
