"""The links that `relp ui` prints, opened in a browser."""

import numpy as np
import pytest
from playwright.sync_api import expect

from relp.core.trading.metrics import METRICS
from relp.display.colours import strategy_colour
from support.browser import visit
from support.records import mlflow_runs, results_table

pytestmark = [pytest.mark.mlflow, pytest.mark.browser]

PATIENCE = {"timeout": 90_000}
CELLS = """column => [...document.querySelectorAll('.ag-cell')].filter(cell => cell.getAttribute('col-id') == column)
    .sort((a, b) => a.parentNode.getAttribute('row-index') - b.parentNode.getAttribute('row-index'))
    .map(cell => (cell.querySelector('a') ?? cell).textContent)"""


def ranking(served, gamma):
    """A sweep counts with its wealthiest cell."""
    table = results_table(served.folder, served.experiment).query("gamma == @gamma")
    return table.sort_values("cumulative_wealth", ascending=False).drop_duplicates("strategy")


def column(page, name):
    return page.evaluate(CELLS, name)


def follow(page, text):
    """A note's link would open a new tab, and load the whole UI again."""
    link = page.get_by_role("link", name=text, exact=True)
    page.goto(link.evaluate("link => link.href", **PATIENCE))


def test_the_first_link_compares_the_latest_study(browser, served):
    expected = ranking(served, 0.002)
    names = [f"{strategy} · {served.dataset} · γ = 0.2%" for strategy in expected["strategy"]]
    with visit(browser, served.links[0], width=2700) as page:
        page.wait_for_function("document.querySelector('.js-plotly-plot')?.data?.[9]?.y?.length", **PATIENCE)
        chart = page.locator(".js-plotly-plot").first
        # Behind each curve is a faint copy, which is never smoothed.
        curves = {curve["name"]: curve for curve in chart.evaluate("plot => plot.data") if curve["hoverinfo"] != "skip"}
        assert (chart.evaluate("plot => plot.layout.yaxis.type"), sorted(curves)) == ("log", sorted(names))
        assert [curves[name]["y"][-1] for name in names] == pytest.approx(expected["cumulative_wealth"].tolist())
        assert [curves[name]["marker"]["color"] for name in names] == [*map(strategy_colour, expected["strategy"])]
        box = chart.bounding_box()
        chart.hover()
        page.mouse.move(box["x"] + box["width"] * 0.8, box["y"] + box["height"] / 3, steps=10)
        expect(page.get_by_test_id("tooltip-container")).to_contain_text(served.strategy, **PATIENCE)

        page.locator("label:has(input[value=TABLE])").click()
        page.get_by_role("columnheader", name="turnover").first.wait_for(**PATIENCE)
        assert column(page, "attributes.`Run Name`") == names
        for metric in METRICS:
            shown = [float(cell) for cell in column(page, f"metrics.`{metric}`")]
            assert shown == pytest.approx(expected[metric].tolist(), rel=1e-9, nan_ok=True)

        page.get_by_test_id("saved-views-trigger").click()
        page.get_by_text(f"{served.experiment} · {served.dataset} · γ = 0%").click()
        expect(page.locator(".ag-row a", has_text="γ = 0%")).to_have_count(5, **PATIENCE)
        shown = [float(cell) for cell in column(page, "metrics.`cumulative_wealth`")]
        assert shown == pytest.approx(ranking(served, 0)["cumulative_wealth"].tolist())
        assert page.locator("img[src=x]").count() == 0


def test_a_study_links_to_all_its_backtests(browser, served):
    parent = max(mlflow_runs(served.folder)[1], key=lambda run: run.info.start_time)
    with visit(browser, f"{served.address}/#/experiments/1/runs/{parent.info.run_id}") as page:
        follow(page, f"Every back-test of {served.experiment}")
        expect(page.locator(".ag-row a", has_text="γ =")).to_have_count(10, **PATIENCE)
        strategies = [name.partition(" · ")[0] for name in column(page, "attributes.`Run Name`")]
        assert sorted(strategies) == sorted(2 * ranking(served, 0)["strategy"].tolist())


def test_a_sweep_has_a_live_heatmap_and_its_whole_table(browser, served):
    cells = results_table(served.folder, served.experiment).query("gamma == 0.002 and strategy == 'grid'")
    with visit(browser, served.links[1]) as page:
        frame = page.frame_locator("iframe")
        plot = frame.locator(".js-plotly-plot").first
        plot.wait_for(**PATIENCE)
        frame.get_by_label("Metric").select_option(index=METRICS.index("sharpe"))
        expected = cells.pivot(index="kappa", columns="lambda_multiple", values="sharpe").to_numpy()
        assert np.array(plot.evaluate("plot => plot.data[0].z")) == pytest.approx(expected, rel=1e-5)

        page.get_by_role("tab", name="Overview").click()
        follow(page, "every cell")
        page.get_by_role("columnheader", name="lambda_multiple").wait_for(**PATIENCE)
        page.locator("li[class*=pagination-item]").last.click()
        expect(page.get_by_role("row").last).to_contain_text(str(cells["cumulative_wealth"].iloc[-1])[:12], **PATIENCE)
