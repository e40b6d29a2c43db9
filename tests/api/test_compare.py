"""The Python interface in the calling process, held to the command line's numbers."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import relp
from relp.core.ensemble import experts
from support.markets import IN_PROCESS, benchmark, market_of, ragged_prices, random_prices, random_relatives
from support.notices import allows_warnings
from support.records import results_table

PRICES = random_prices(90)
MARKET = relp.load(PRICES)


class Fixed:
    def __init__(self, mix=(1, 0, 0), api_key=None):
        self.mix = np.array(mix) / np.sum(mix)

    def weights(self, past, holdings):
        return self.mix


def test_returns_and_annual_figures_by_hand():
    market = relp.Market("two", pd.DataFrame({"a": [1.1, 0.9, 1.2, 1.0], "b": [1.1, 0.9, 1.2, 1.0]}), 4)
    result = relp.backtest(market, "ucrp", 0, overrides=["metrics.risk_free_rate=0"])
    assert result.returns.tolist() == pytest.approx([0.1, -0.1, 0.2, 0])
    volatility = 2 * (0.05 / 3) ** 0.5
    annual = result.summary()[["annual_return", "annual_volatility", "annual_sharpe"]]
    assert annual.tolist() == pytest.approx([0.188, volatility, 0.2 / volatility])
    assert market.summary().loc["a"].tolist() == pytest.approx([4, 1.188, 0.188, volatility, 0.1])
    assert pickle.loads(pickle.dumps(result)).summary().equals(result.summary())


@allows_warnings("kept them")
def test_a_market_counts_only_the_periods_in_which_an_asset_is_listed():
    prices = PRICES.copy()
    prices.iloc[:30, 1] = np.nan
    row = relp.load(prices, incomplete="keep").summary().loc["BBB"]
    assert [row["periods"], row["cumulative_wealth"]] == pytest.approx([59, prices.iat[-1, 1] / prices.iat[30, 1]])


def test_a_comparison_has_the_pipelines_table_and_checks(cli, tmp_path):
    PRICES.to_csv("data.csv")
    names, overrides = ["relp-top5", "olmar", "ubah"], ["trading.max_weight=0.6", "robustness.repeats=2"]
    checks = ["delay", "fragility"]
    words = f"strategies=[{','.join(names)}]", "gammas=[0.001]", f"robustness.checks=[{','.join(checks)}]"
    cli("run", "quick", "--data", "data.csv", *words, *overrides, *IN_PROCESS)
    stored = results_table(tmp_path / "results", "quick").query("role == 'main'")
    comparison = relp.compare(PRICES, names, 0.001, checks=checks, overrides=overrides[1:], trading={"max_weight": 0.6})
    assert (list(comparison.table), list(comparison.table.index)) == (list(stored), names)
    assert comparison.table["key"].tolist() == stored["key"].tolist()
    numbers = stored.select_dtypes(float).columns
    np.testing.assert_allclose(comparison.table[numbers].astype(float), stored[numbers], rtol=1e-12)
    for check in checks:
        theirs = pd.read_csv(f"results/quick/tables/quick-{check}.csv").select_dtypes(float).dropna(axis=1)
        pd.testing.assert_frame_equal(comparison.checks[check][theirs.columns], theirs)
    assert comparison.checks["fragility"]["strategy"].tolist() == ["relp-top5"]
    alone = relp.backtest(PRICES, "olmar", 0.001, trading={"max_weight": 0.6})
    assert comparison["olmar"].weights.equals(alone.weights)
    assert comparison.wealth["olmar"].equals(alone.wealth)


def test_strategies_of_one_grid_share_its_experts(monkeypatch):
    calls, honest = [], experts.advance
    monkeypatch.setattr(experts, "advance", lambda *arguments: (calls.append(1), honest(*arguments))[1])
    relp.backtest(MARKET, "relp-sb")
    alone = len(calls)
    relp.compare(MARKET, ["relp-sb", "kappa-f"])
    assert len(calls) == 2 * alone


def test_every_way_to_give_a_strategy():
    mix = np.array([1.0, 2, 1])
    comparison = relp.compare(
        MARKET,
        [
            "olmar",
            ("olmar", {"window": 9}),
            {"base": "olmar", "window": 9, "label": "${nine}"},
            Fixed,
            {"class": Fixed, "mix": mix},
            Fixed(mix[::-1] ** 2),
        ],
    )
    assert list(comparison) == ["olmar", "olmar(window=9)", "${nine}", "Fixed", "Fixed(mix)", "Fixed (2)"]
    alone = [
        ("olmar", {}),
        *[("olmar", {"window": 9})] * 2,
        (Fixed, {}),
        (Fixed, {"mix": mix}),
        (Fixed, {"mix": mix**2}),
    ]
    expected = [relp.backtest(MARKET, strategy, **own).metrics["cumulative_wealth"] for strategy, own in alone]
    assert comparison.table["cumulative_wealth"].tolist() == pytest.approx(expected, rel=1e-12)
    named = relp.compare(MARKET, {"olmar": {"window": 9}, "mine": Fixed, "market": "ubah"})
    assert named.table["cumulative_wealth"].tolist()[:2] == pytest.approx([expected[1], expected[3]], rel=1e-12)
    assert ("olmar" in named, "ubah" in named) == (True, False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: relp.compare(MARKET, []), "no strategy"),
        (lambda: relp.compare(MARKET, ["olmr"]), "Did you mean olmar"),
        (lambda: relp.compare(MARKET, [{"window": 3}]), "one of base and class"),
        (lambda: relp.compare(MARKET, ["relp-grid"]), "relp.sweep"),
        (lambda: relp.compare(MARKET, ["eg"], 0.001, overrides=["gammas=[0.01]"]), "contradicts"),
        (lambda: relp.compare(MARKET, ["eg"], overrides=["gammas=[0,0.01]"]), "one cost rate"),
        (lambda: relp.compare(MARKET, ["eg"], overrides=["strategies=[ons]"]), "contradicts"),
        (lambda: relp.compare(MARKET, ["eg"], overrides=["datasets=[djia]"]), "Leave datasets out"),
        (lambda: relp.compare(MARKET, ["eg"], checks=["luck"]), "significance"),
        (lambda: relp.compare(MARKET, ["eg"])["ons"], "Choose from: eg"),
        (lambda: relp.compare(MARKET, None), "not a strategy"),
        (lambda: relp.backtest(MARKET, ["olmar", "eg"]), "not a strategy"),
        (lambda: relp.backtest(MARKET, ("olmar", {"window": 3}), window=4), "given twice"),
        (lambda: relp.compare(MARKET, ["eg"], overrides=None).report("r.pdf"), "Give an .html file"),
        (lambda: relp.run(MARKET), "experiment first"),
        (lambda: relp.read_results(None), "Give a path"),
        (lambda: relp.sweep(MARKET, kappas=[1, 1]), "none twice"),
        (lambda: relp.sweep(MARKET, kappas=[1, 2], kappa=3), "given twice"),
        (lambda: relp.sweep(MARKET, Fixed, grid={"family": ["normal", "t"]}), "cannot vary family"),
        (lambda: relp.backtest(MARKET, Fixed, grid={"type": ["a", "b"]}, scheme="sb"), "cannot vary type"),
        (lambda: relp.compare(MARKET, {1: "olmar", "1": "ubah"}), "the same as text"),
        (lambda: relp.sweep(MARKET, "olmar"), "nothing to vary"),
        (lambda: relp.sweep(MARKET, "olmar", kappas=[1, 2]), "Unknown key"),
    ],
)
def test_a_refusal(call, message):
    with pytest.raises(relp.ConfigError, match=message):
        call()


def test_each_cell_of_a_sweep_is_that_backtest():
    grids = [
        ("relp", relp.sweep(MARKET, kappas=np.array([3, 0.3]), lambda_multiples=[1, 10], gamma=0.001)),
        ("relp", relp.sweep(MARKET, kappas=[2], lambda_multiples=[3], gamma=0.001)),
        ("relp", relp.sweep(MARKET, "relp", kappas=[1, 2], grid={"risk": ["sample", "ledoit-wolf"]}, gamma=0.001)),
        ("relp-top5", relp.sweep(MARKET, "relp-top5", 0.001, lambda_multiples=[1, 10])),
        ("olmar", relp.sweep(MARKET, "olmar", 0.001, grid={"window": list(np.arange(3, 5)), "epsilon": [2, 10]})),
    ]
    assert [len(grid.table) for _, grid in grids] == [4, 1, 4, 2, 4]
    for strategy, grid in grids:
        for cell in grid.table.to_dict("records"):
            alone = relp.backtest(MARKET, strategy, 0.001, **{name: cell[name] for name in grid.parameters}).summary()
            assert [cell[name] for name in alone.index] == pytest.approx(alone.tolist(), rel=1e-9)
        star = grid.plot(np.array(["max_drawdown"])).axes[0].get_title()
        assert f"{grid.best('max_drawdown')['max_drawdown']:.3g} at" in star


def test_a_further_parameter_multiplies_the_whole_grid():
    grid = relp.sweep(MARKET, kappas=[1, 3], grid={"risk": ["sample", "ledoit-wolf"]})
    assert (len(grid.table), grid.parameters) == (2 * 41 * 2, ("kappa", "lambda_multiple", "risk"))


def test_two_strategies_of_one_name_both_run():
    assert list(relp.compare(MARKET, [("olmar", {"label": "ubah"}), "ubah", "ubah"])) == ["ubah", "ubah (2)"]


def test_a_comparison_outlasts_an_edit_of_the_market():
    market = relp.load(PRICES)
    comparison = relp.compare(market, ["ubah", "eg"])
    market.relatives.iloc[3, 0], market.relatives.columns = 1.5, list("XYZ")
    assert comparison["eg"].weights.equals(relp.backtest(MARKET, "eg").weights)
    assert len(comparison.plot(comparison.summary().index[:1]).axes[0].lines) == 1


def test_what_only_a_run_uses_gets_a_notice():
    with pytest.warns(relp.RelpWarning, match="relp.compare does not use executor"):
        relp.compare(MARKET, ["eg"], overrides=["executor=ray"])


def test_a_result_that_the_release_pickled_opens():
    released = pickle.dumps(relp.backtest(MARKET, "eg"), 0).replace(b"relp.api.result\nResult", b"relp.api\nResult")
    assert pickle.loads(released).wealth.equals(relp.backtest(MARKET, "eg").wealth)


@allows_warnings("kept them")
def test_a_plot_has_the_strategy_the_market_and_the_holdings():
    market = relp.load(ragged_prices(), incomplete="keep")
    result, ubah = (relp.backtest(market, name, trading={"cash": True}) for name in ("olmar", "ubah"))
    wealth, drawdown, holdings = result.plot().axes
    assert [line.get_ydata()[-1] for line in wealth.lines] == pytest.approx(
        [result.wealth.iloc[-1], ubah.wealth.iloc[-1]]
    )
    assert -drawdown.lines[0].get_ydata().min() == pytest.approx(result.metrics["max_drawdown"])
    assert holdings.get_legend().get_texts()[0].get_text() == result.weights.mean().idxmax()


def test_names_stay_text_in_a_notebook_and_secrets_stay_out_of_the_report(tmp_path):
    market = replace(relp.load(PRICES.rename(columns={"AAA": "<i>$a$"})), name="<i>$m$")
    comparison = relp.compare(market, {"<i>$s$": (Fixed, {"api_key": "hunter2hunter2"}), "ubah": "ubah"})
    for shown in (market, comparison, comparison["<i>$s$"], relp.sweep(market, kappas=[1, 2], lambda_multiples=[1])):
        assert "&lt;i&gt;<span>$</span>" in shown._repr_html_()
        assert "<i>" not in shown._repr_html_()
        assert shown.plot()._repr_png_().startswith(b"\x89PNG")
    assert "hunter2" not in comparison._results.manifest.model_dump_json()
    page = comparison.report(tmp_path / "one.html").read_text()
    assert ("&lt;i&gt;$s$" in page, "tables/" in page, list(tmp_path.iterdir())) == (
        True,
        False,
        [tmp_path / "one.html"],
    )


@pytest.mark.parametrize("index", [list("abcdefgh"), pd.period_range("2020-01", periods=8, freq="M"), range(8)])
def test_a_market_built_by_hand_keeps_its_labels(index, tmp_path):
    market = relp.Market("mine", pd.DataFrame(random_relatives(8, 3), index), 12)
    comparison = relp.compare(market, ["eg", "ubah"], overrides=["figures=[]"])
    assert comparison["eg"].weights.equals(relp.backtest(market, "eg").weights)
    assert len(comparison.plot().axes[0].lines) == 2
    assert len(pd.read_csv(comparison.report(tmp_path).with_name("results.csv"))) == 2


def test_a_changed_copy_of_a_named_set_is_not_compared_with_the_paper(tmp_path):
    def is_compared(market):
        page = relp.compare(market, ["ubah"], overrides=["figures=[]"]).report(tmp_path / "r.html").read_text()
        return "Against the paper" in page

    djia = benchmark("djia")
    assert (is_compared(djia), is_compared(replace(djia, relatives=djia.relatives[:100]))) == (True, False)


def test_a_warning_points_at_the_callers_line_and_is_not_repeated():
    market = market_of(np.column_stack([random_relatives(), np.ones(80)]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        relp.compare(market, ["relp", "relp-sb"])
    assert [(own.filename, "singular" in str(own.message)) for own in caught] == [(__file__, True)]
