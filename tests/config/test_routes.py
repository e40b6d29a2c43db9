"""Generated requests get the same numbers, or the same refusal, from every entry point."""

import json
import random
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest

import relp
from support.markets import IN_PROCESS, random_prices
from support.records import results_table

SOURCE = """
import numpy as np

class Tilt:
    def __init__(self, share=0.5):
        self.share = share

    def weights(self, past, holdings):
        best = np.arange(len(holdings)) == past[-1].argmin()
        return self.share * best + (1 - self.share) * holdings
"""
# Each is a strategy and its parameters. A sweep takes the first parameter as a grid of one point.
STRATEGIES = [
    ("relp", {"kappa": 0.3}),
    ("relp", {"lambda_multiple": 2.0, "risk": "exponential"}),
    ("relp-top5", {"risk": "ledoit-wolf"}),
    ("olmar", {"window": 3}),
    ("olmar", {"epsilon": 5, "forecast": "peak-price"}),
    ("olmar-sb", {"epsilon": 5}),
    ("tco1", {"eta": 3}),
    ("eg", {"eta": 0.5}),
    ("tilt.py:Tilt", {"share": 0.2}),
    ("best", {}),
    ("olmar", {"windw": 3}),
    ("olmar-sb", {"window": 3}),
]
GAMMAS = [None, None, 0, 0.001, 0.002]
RULES = [None, None, {}, {"max_weight": 0.5}, {"cost_multiples": {"RIO": 3}}, {"cash": True}]
OVERRIDES = [
    *(["gammas=[0.001]"], ["gammas=0.002"], ["gammas=[2]"]),
    *(["risk.window=20"], ["risk.half_life=7", "risk.window=25"], ["risk=ledoit-wolf", "risk.window=15"]),
    *(["kappa=0.3"], ["kappa=2"], ["kappas=[0.5,1,2,3,4]"], ["forecast.window=3"], ["strategy.olmar.epsilon=2"]),
    *(["trading.max_weight=0.5"], ["trading.cost_multiples.RIO.L=4"], ["trading.cost_multiples.RIO=2"]),
    *(["data.end=2021-03-31"], ["data.exclude=[CCC]"], ["costs=small-cost"], ["metrics.risk_free_rate=0"]),
    *(["include=[]"], ["fresh=true"], ["kapa=1"], ["kappa=1,2"], ["risk.window=20", "~risk.window"]),
]


class Question(NamedTuple):
    strategy: str
    parameters: dict
    gamma: float | None
    trading: dict | None
    overrides: list[str]

    @property
    def keywords(self):
        rate = {} if self.gamma is None else {"gamma": self.gamma}
        return {"trading": self.trading, "overrides": self.overrides, **rate}

    @property
    def pair(self):
        return self.strategy, self.parameters


def generate(seed):
    generator = random.Random(seed)
    strategy, parameters = STRATEGIES[seed % len(STRATEGIES)]
    overrides = [word for words in generator.sample(OVERRIDES, generator.randint(0, 3)) for word in words]
    return Question(strategy, parameters, generator.choice(GAMMAS), generator.choice(RULES), overrides)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random_prices(75, ["RIO", "RIO.L", "CCC", "DDD"]).to_csv("prices.csv")
    Path("tilt.py").write_text(SOURCE)
    Path("plain.yaml").write_text("description: Only the defaults.")


def figures(row):
    return row["cumulative_wealth"], row["sharpe"]


def by_backtest(question):
    return figures(relp.backtest("prices.csv", question.strategy, **question.keywords, **question.parameters).metrics)


def by_backtest_of_a_pair(question):
    return figures(relp.backtest("prices.csv", question.pair, **question.keywords).metrics)


def by_backtest_of_an_entry(question):
    entry = {"class" if ":" in question.strategy else "base": question.strategy, **question.parameters}
    return figures(relp.backtest("prices.csv", entry, **question.keywords).metrics)


def by_compare(question):
    return figures(relp.compare("prices.csv", [question.pair], **question.keywords).table.iloc[0])


def by_sweep(question):
    (name, value), *others = question.parameters.items()
    sweep = relp.sweep("prices.csv", question.strategy, grid={name: [value]}, **question.keywords, **dict(others))
    return figures(sweep.table.iloc[0])


def by_run(question):
    """`relp.run` has no argument for the cost rate."""
    overrides = [*question.overrides, *IN_PROCESS]
    study = relp.run(
        "plain.yaml", "prices.csv", strategies=question.pair, trading=question.trading, overrides=overrides
    )
    return figures(study.table.iloc[0])


def answer(route, question):
    """Return the figures, or the refusal without the name that this route gives the strategy."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", relp.RelpWarning)
        try:
            return route(question)
        except relp.RelpError as error:
            text = re.sub(r"(?<=\w)\([^)]*\)", "", str(error))
            return type(error), text.replace("tilt.py:", "")


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(48))
def test_the_python_functions_agree(seed):
    question = generate(seed)
    routes = [by_backtest_of_a_pair, by_backtest_of_an_entry, by_compare]
    if question.strategy != "best":  # It has no parameter to sweep.
        routes.append(by_sweep)
    expected = answer(by_backtest, question)
    assert {route.__name__: answer(route, question) for route in routes} == {
        route.__name__: expected for route in routes
    }


@pytest.mark.exhaustive
def test_the_questions_have_many_answers_and_many_refusals():
    answers = {answer(by_backtest, generate(seed)) for seed in range(48)}
    refusals = {text for kind, text in answers if isinstance(kind, type)}
    assert len(refusals) >= 8
    assert len(answers) - len(refusals) >= 16


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(100, 112))
def test_the_commands_agree_with_python(seed, cli):
    """Here the whole question is asked in overrides, which is all that a command takes."""
    question = generate(seed)
    origin = f"class='{question.strategy}'" if ":" in question.strategy else f"base={question.strategy}"
    entry = [f"strategy.mine.{key}={value}" for key, value in question.parameters.items()]
    words = ["strategies=[mine]", f"strategy.mine.{origin}", *entry, *question.overrides]

    run_status, _, run_errors = cli("run", "plain.yaml", "--data", "prices.csv", *words, *IN_PROCESS)
    next_status, output, next_errors = cli("next", "--data", "prices.csv", "--format", "json", *words)
    result = answer(lambda _: relp.backtest("prices.csv", overrides=words), question)

    if not isinstance(result, relp.Result):
        assert (run_status, next_status) == (2, 2)
        assert run_errors == next_errors == f"relp: {result[1]}\n"
        return
    assert figures(results_table(Path("results"), "plain").iloc[0]) == pytest.approx(figures(result.metrics), rel=1e-12)
    if question.strategy == "best":
        assert "needs hindsight" in next_errors
    else:
        assert [asset["weight"] for asset in json.loads(output)["assets"]] == result.next_weights.tolist()


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(200, 212))
def test_a_whole_run_agrees_with_a_backtest(seed):
    question = generate(seed)._replace(gamma=None)
    assert answer(by_run, question) == answer(by_backtest, question)


@pytest.mark.parametrize("route", [by_backtest, by_compare, by_sweep])
@pytest.mark.parametrize(
    ("overrides", "trading", "same_as"),
    [
        (["gammas=[0.001,0.002]", "strategies=[eg,olmar]"], None, {}),
        (["datasets=[prices]", "include=[]"], None, {}),
        (["trading.cost_multiples.CCC=2"], {"cost_multiples": {"RIO": 3}}, {"cost_multiples": {"RIO": 3, "CCC": 2}}),
    ],
)
def test_what_one_route_of_a_release_accepted_all_accept(route, overrides, trading, same_as):
    expected = by_backtest(Question("olmar", {"window": 3}, 0.002, same_as, []))
    assert route(Question("olmar", {"window": 3}, 0.002, trading, overrides)) == expected


@pytest.mark.parametrize("route", [by_backtest, by_compare, by_sweep])
def test_an_override_that_an_argument_shadows_gets_a_notice(route):
    with pytest.warns(relp.RelpWarning, match="strategy.olmar.window has no effect: an argument"):
        shadowed = route(Question("olmar", {"window": 3}, None, None, ["strategy.olmar.window=9"]))
    assert shadowed == by_backtest(Question("olmar", {"window": 3}, None, None, []))
