"""The report in a real browser: what it shows is what results.csv has."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import relp
from relp.cli.main import main
from support.browser import visit
from support.markets import IN_PROCESS, random_prices

pytestmark = pytest.mark.browser
WINNER, LABEL = "<img src=x>\"贵州'&amp;", "<b>我的</b> %{x} 'own\""
PRICES = random_prices(120, (WINNER, "</script>", "0700", "D"))
PRICES[WINNER] *= 1.02 ** np.arange(120)
EXPERIMENT = {
    "gammas": [0, 0.002],
    "strategies": ["relp-adap-1", "relp-grid", "mine", "ubah", "ucrp", "olmar", "eg"],
    "figures": [],
    "kappas": [0.5, 1, 2],
    "lambda_multiples": [1, 3, 10, 30],
    "strategy": {
        "mine": {"base": "eg", "eta": 30, "label": LABEL, "family": "custom"},
        "relp-grid": {"kappa": [0.5, 1, 2], "lambda_multiple": [1, 3, 10, 30]},
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explorer")
    PRICES.to_csv(folder / "甲 <i>.csv")
    random_prices(seed=1).to_csv(folder / "second.csv")
    (folder / "own.yaml").write_text(json.dumps(EXPERIMENT))
    data = [word for name in ("甲 <i>", "second") for word in ("--data", str(folder / f"{name}.csv"))]
    assert main(["run", str(folder / "own.yaml"), *data, f"output_dir={folder}", *IN_PROCESS]) == 0
    return folder / "own"


@pytest.fixture
def page(browser, folder):
    with visit(browser, (folder / "report.html").as_uri()) as page:
        page.wait_for_selector("body[data-ready]")
        yield page


def stored(folder, dataset="甲 <i>", gamma=0.0):
    table = pd.read_csv(folder / "results.csv")
    return table[(table["dataset"] == dataset) & (table["gamma"] == gamma)].set_index("strategy")


def league(page):
    head, *rows = page.eval_on_selector_all("#league tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))")
    return pd.DataFrame(rows, columns=head).set_index("Strategy")


def traces(page, chart):
    return page.eval_on_selector(f"#{chart}", "chart => chart.data")


def hover(page, chart, x, y):
    """The label that appears with the mouse on that point of the chart."""
    page.locator(f"#{chart}").scroll_into_view_if_needed()
    place = """(chart, [x, y]) => {
        const { xaxis, yaxis } = chart._fullLayout, { left, top } = chart.getBoundingClientRect();
        return [left + xaxis._offset + xaxis.d2p(x), top + yaxis._offset + yaxis.d2p(y)];
    }"""
    page.mouse.move(*page.eval_on_selector(f"#{chart}", place, [x, y]), steps=3)
    return page.locator(f"#{chart} .hoverlayer .hovertext").first.text_content()


def test_the_table_follows_the_menus_and_sorts(page, folder):
    page.select_option("#dataset", "second")
    page.select_option("#setting", "γ = 0.2%")
    shown, expected = league(page), stored(folder, "second", 0.002).loc["olmar"]
    keys = ["cumulative_wealth", "annual_return", "annual_volatility", "annual_sharpe", "sharpe", "calmar"]
    keys += ["max_drawdown", "mean_excess_return", "information_ratio", "value_at_risk", "turnover"]
    for text, key in zip(shown.loc["OLMAR"], keys, strict=True):
        value = float(text.rstrip("%")) / (100 if "%" in text else 1)
        assert value == pytest.approx(
            expected[key], abs=5.1e-3 if key == "annual_sharpe" else 5.1e-4 if "%" in text else 5.1e-5
        )
    assert shown["Cumulative wealth"].astype(float).is_monotonic_decreasing
    page.get_by_role("button", name="Maximum drawdown").click()
    assert league(page)["Maximum drawdown"].astype(float).is_monotonic_increasing
    page.get_by_role("button", name="Maximum drawdown").click()
    assert league(page)["Maximum drawdown"].astype(float).is_monotonic_decreasing


def test_the_curves_start_with_a_few_and_can_be_added_to_and_zoomed(page, folder):
    assert len(traces(page, "curves")) == 2 * 4
    page.locator("#legend button", has_text="OLMAR").click()
    wealth, drawdown = (trace["y"] for trace in traces(page, "curves") if trace["name"] == "OLMAR")
    expected = stored(folder).loc["olmar"]
    assert (wealth[-1], -min(drawdown)) == pytest.approx(expected[["cumulative_wealth", "max_drawdown"]], rel=1e-4)

    def span():
        return np.ptp(pd.to_datetime(page.eval_on_selector("#curves", "c => c.layout.xaxis.range"), format="mixed"))

    page.locator("#curves").scroll_into_view_if_needed()
    whole, box = span(), page.locator("#curves").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 250, steps=4)
    page.mouse.up()
    page.wait_for_function("!byId('curves').layout.xaxis.autorange")
    assert span() < whole / 3


def test_what_a_strategy_held_and_earned_with_names_as_text(page, folder):
    assert page.input_value("#strategy") == LABEL
    assert f"{WINNER} made most of it" in page.text_content("#findings")
    assert f"{WINNER} made most of it" in page.text_content("#strategy-summary")
    result = relp.backtest(PRICES, "eg", 0, eta=30)
    np.testing.assert_allclose(traces(page, "holdings")[0]["y"][:-1], result.weights[WINNER], atol=5.1e-4)
    (bars,) = traces(page, "earnings")
    assert np.exp(sum(bars["x"])) == pytest.approx(stored(folder).loc["mine", "cumulative_wealth"], rel=1e-4)

    day = str(result.wealth.index[100].date())
    assert WINNER in hover(page, "holdings", day, 0.5)
    assert WINNER in hover(page, "earnings", bars["x"][0] / 2, 0)
    for name in ("RELP-Adap-1", "UBAH"):
        page.locator("#legend button", has_text=name).click()
    assert f"{LABEL}{day}wealth {result.wealth[day]:.4g}" in hover(page, "curves", day, result.wealth[day])
    assert page.locator("main img[src=x], main b:has-text('我的'), main i").count() == 0

    page.locator("#league button", has_text="RELP-Adap-1").click()
    followed = relp.backtest(
        PRICES, "relp-adap-1", 0, overrides=["kappas=[0.5,1,2]", "lambda_multiples=[1,3,10,30]"]
    ).followed
    assert [trace["y"][-1] for trace in traces(page, "followed")] == followed.iloc[-1].tolist()


def test_the_heatmap(page, folder):
    page.select_option("#setting", "γ = 0.2%")
    page.select_option("#metric", "Maximum drawdown")
    cells = stored(folder, gamma=0.002).loc["relp-grid"].pivot(index="kappa", columns="lambda_multiple")["max_drawdown"]
    grid, ending, best = traces(page, "heatmap")
    np.testing.assert_allclose(grid["z"], cells, rtol=1e-5)
    assert cells.iat[best["y"][0], best["x"][0]] == cells.min(axis=None)
    overrides = ["kappas=[0.5,1,2]", "lambda_multiples=[1,3,10,30]"]
    last = relp.backtest(PRICES, "relp-adap-1", overrides=overrides).followed.iloc[-1]
    assert [cells.index[ending["y"][0]], cells.columns[ending["x"][0]]] == last.tolist()
    label = hover(page, "heatmap", 1.3, 2.3)
    assert float(re.fullmatch("κ = 2, λ = 3γMaximum drawdown: (.*)", label)[1]) == pytest.approx(cells.loc[2, 3], 1e-4)


def test_the_contents_stay_in_view_and_a_narrow_window_does_not_overflow(browser, folder):
    with visit(browser, (folder / "report.html").as_uri(), width=390) as page:
        page.wait_for_selector("body[data-ready]")
        assert not page.locator("#section-1 table").first.is_visible()
        page.locator("nav a", has_text="own").click()
        assert page.locator("#section-1 table").first.is_visible()
        assert page.evaluate("[scrollY > 1000, document.querySelector('nav').getBoundingClientRect().top]") == [True, 0]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_studies_with_their_own_sweeps_and_risk_are_kept_apart(browser, cli, prices_file, tmp_path):
    grid = "strategy: {relp-grid: {kappa: [0.1001, 0.1002], lambda_multiple: [1, 100]}}\nfigures: []\n"
    parts = {
        "plain": "strategies: [relp-grid, relp-adap-1]",
        "capped": "strategies: [relp-grid, ubah]\ntrading: {max_weight: 0.4}",
        "shrunk": "strategies: [relp-adap-1, ubah]\nrisk: {base: ledoit-wolf, window: 9}",
    }
    for name, text in parts.items():
        (tmp_path / f"{name}.yaml").write_text(grid + text)
    (tmp_path / "all.yaml").write_text("include: [plain.yaml, capped.yaml, shrunk.yaml]")
    cli("run", "all.yaml", "--data", prices_file, *IN_PROCESS)
    table = pd.read_csv("results/all/results.csv").query("strategy == 'relp-grid'")
    with visit(browser, (tmp_path / "results/all/report.html").as_uri()) as page:
        page.wait_for_selector("body[data-ready]")
        assert "shrunk, prices, γ = 0.2%:" in page.text_content("#findings")
        for study in ("plain", "capped"):
            page.select_option("#study", study)
            expected = table[table["studies"] == study]["cumulative_wealth"].max()
            assert np.max(traces(page, "heatmap")[0]["z"]) == pytest.approx(expected, rel=1e-5)
            assert "κ = 0.100" in page.text_content("#heatmap-summary")
            assert ("RELP-Adap-1 ended" in page.text_content("#heatmap-summary")) == (study == "plain")
        page.select_option("#study", "shrunk")
        assert not page.locator("#heatmap-panel").is_visible()


def test_extreme_wealth_and_a_holding_with_no_band_of_its_own(browser, tmp_path):
    class InTurn:
        def __init__(self, gamma=1):
            pass

        def weights(self, past, holdings):
            return np.eye(14)[len(past) % 14]

    relatives = np.where(np.arange(700)[:, None] % 14 == np.arange(14), 4.0, 4 ** (-1 / 13))
    tuned = InTurn, {"grid": {"gamma": [1, 2]}, "scheme": "mean"}
    market = relp.Market("wild", pd.DataFrame(relatives).add_prefix("S"), 252)
    with np.errstate(over="ignore", invalid="ignore"):
        report = relp.compare(market, {"mine": InTurn}, 0, overrides=["figures=[]"]).report(tmp_path / "wild.html")
    short = relp.Market("short", market.relatives[:30], 252)
    with visit(browser, report.as_uri()) as page:
        page.wait_for_selector("body[data-ready]")
        assert "mine ends at 7.75e420" in page.text_content("#strategy-summary")  # 1.1203 × 4^699
    with visit(browser, relp.compare(short, [tuned], overrides=["figures=[]"]).report(report).as_uri()) as page:
        page.wait_for_selector("body[data-ready]")
        assert "among the others: S13 100.0%" in traces(page, "holdings")[-1]["text"][13]
        assert traces(page, "followed")[0]["y"] == [1.5, 1.5]
