"""Changing any key of the config changes the planned work or its output, or is refused.

The keys are those of the composed config itself, so a new one is tested as soon as it has a default.
"""

import functools
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relp
from relp.cli.main import main
from relp.config.bundled import CHOICE_GROUPS, defaults, options
from relp.config.layers import leaves
from relp.config.request import Request
from relp.core.tasks import group, run_task
from relp.study.planning import make_plan
from support.markets import IN_PROCESS, random_prices
from support.records import mlflow_runs

MUST_CHANGE_NOTHING = {
    "executor.type": "results never depend on the executor",
    "executor.workers": "nor on the number of workers",
    "executor.block_periods": "nor on the length of a block",
    "executor.retries": "a task that is redone gives the same result",
}
# Where a number cannot simply be stepped, or the default is null or a name.
OTHER_VALUES = {
    **{"datasets": "[msci]", "strategies": "[ucrp]", "include": "[adaptive]", "figures": "[assets]"},
    **{"kappas": "[1,2,3,4,5]", "lambda_multiples": "[1,2]", "kappa": 3, "lambda_multiple": 3, "output_dir": "other"},
    **{"kind": "relatives", "unit": "percent", "column": "Open", "dayfirst": "false", "decimal": "comma", "k": 2},
    **{"encoding": "utf-16", "sheet": "second", "periods_per_year": 12, "incomplete": "drop", "exclude": "[AAA]"},
    **{"window": 7, "winner": "later", "top": 2, "kappa_scheme": "mean", "lambda_scheme": "mean", "max_gap": 0},
    **{"address": "127.0.0.1:1", "uri": "sqlite:///other.db", "checks": "[stability]", "grid_strategy": "relp"},
    **{
        "solver": "clarabel",
        "cost_multiples": "absent.csv",
        "layout": "rows",
        "date_column": "AAA",
        "symbol_column": "AAA",
        "start": "2021-02",
        "end": "2021-01",
        "frequency": "weekly",
        "label": "Other",
        "family": "elsewhere",
        "experiment": "other",
        "level": 0.3,
    },
}
# A strategy that uses the key, or a setting without which it lies dormant.
NEEDS = {
    "kappas": ["strategies=[relp-top5]"],
    "lambda_multiples": ["strategies=[lambda-i]"],
    "ties": ["strategies=[relp-sb]"],
    "scheme": ["strategy.own.base=relp-sb", "strategy.own.kappa_scheme={name}", "strategies=[own]"],
    "strategy": ["strategies=[{name}]"],
    "strategy.pamr.c": ["strategies=[pamr]", "strategy.pamr.variant=1"],
    "method.noise_seed": ["method.forecast_noise=0.01"],
    "skip_missing": ["datasets=[djia,csi]"],
}
CHECK_OF = {
    **dict.fromkeys(["seed", "noise", "repeats"], "fragility"),
    **dict.fromkeys(["resamples", "block_length", "level"], "significance"),
    **{"delay": "delay", "cost_gammas": "cost", "grid_strategy": "overfitting", "parts": "stability", "checks": ""},
}


def every_key():
    found = {change.key: (change.value, ()) for change in leaves(defaults({}))}
    for name in CHOICE_GROUPS:
        for option in options(name):
            for change in leaves(defaults({name: option})[name], (name,)):
                found.setdefault(change.key, (change.value, (f"{name}={option}",)))
    return found


KEYS = every_key()


def another(key, value):
    name = key.rpartition(".")[2]
    if isinstance(value, bool):
        return str(not value).lower()
    if isinstance(value, list) and value and not isinstance(value[0], str):
        return str([*value[1:], value[-1] + (1 if isinstance(value[-1], int) else 0.01)])
    if name in ("type", "base"):
        entry = key.rpartition(".")[0]
        first, second = next(
            names
            for kind, names in {
                "forecast": ("inverse", "peak-price"),
                "risk": ("ledoit-wolf", "sample"),
                "solver": ("scs", "clarabel"),
                "scheme": ("sb", "top-k"),
                "strategy": ("ucrp", "ubah"),
            }.items()
            if kind in entry
        )
        return second if value == first else first
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    return value + 1 if isinstance(value, int) else value * 0.9 or 0.01


def planned(overrides):
    plan = make_plan(Request("quick", overrides))
    entries = [(entry.key, entry.dataset, entry.label, entry.family) for entry in plan.manifest.entries]
    return entries, plan.fresh, plan.config.output_path


def written(overrides):
    random_prices().to_csv("p.csv")
    small = ["strategies=[relp,ucrp]", "robustness.repeats=2", "robustness.resamples=100"]
    if status := main(["run", "quick", "--data", "p.csv", *IN_PROCESS, *small, *overrides]):
        return status
    files = sorted(path for path in Path("results/quick").rglob("*") if path.suffix in (".csv", ".png"))
    return [(path.name, path.read_bytes() if path.suffix == ".csv" else None) for path in files]


def recorded(overrides):
    written(["robustness.checks=[fragility]", "strategies=[relp]"])
    if status := main(["sync", *overrides]):
        return status
    client, _, children = mlflow_runs(Path("results").resolve())
    return sorted(len(client.get_metric_history(run.info.run_id, "wealth")) for run in children)


@functools.cache
def observe(observer, *overrides):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        try:
            seen = observer(list(overrides))
        except relp.RelpError:
            return 2
        return str(seen).replace(folder, "")


def with_its_kind(key):
    return pytest.param(key, marks=[pytest.mark.mlflow] if key.startswith("tracking.") else [])


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "key", [with_its_kind(key) for key in KEYS if key not in MUST_CHANGE_NOTHING and not key.startswith("data.")]
)
def test_a_changed_key_has_an_effect_or_is_refused(key, monkeypatch):
    (value, choice), (root, *rest) = KEYS[key], key.split(".")
    needs = [word.format(name=rest[0] if rest else "") for word in NEEDS.get(key, NEEDS.get(root, []))]
    observer, changed = planned, another(key, value) if key != "tracking.curve_points" else 7
    if root in ("robustness", "figures", "executor"):
        observer = written
        needs = [f"robustness.checks=[{CHECK_OF[rest[0]]}]"] if root == "robustness" else []
    elif root == "tracking":
        observer = recorded
    if key == "skip_missing":
        monkeypatch.setattr("relp.data.named.cached", {"djia": relp.load("djia")}.get)
    before = observe(observer, *choice, *needs)
    assert key == "skip_missing" or before not in (2, "2")
    after = observe(observer, *choice, *needs, *["executor=ray"] * (root == "executor"), f"{key}={changed}")
    assert after != before


@pytest.mark.exhaustive
@pytest.mark.parametrize("key", [key for key in KEYS if key.startswith("data.")])
def test_a_changed_reading_option_has_an_effect_or_is_refused(key, tmp_path):
    prices, path = random_prices(periods=40), tmp_path / "p.csv"
    prices.iloc[0, 1] = prices.iloc[9, 2] = np.nan
    if key == "data.column":
        prices.stack().to_frame("Close").assign(Open=lambda table: table["Close"] + 1).rename_axis(
            ["Date", "Symbol"]
        ).to_csv(path)
    elif key == "data.sheet":
        with pd.ExcelWriter(path := tmp_path / "p.xlsx") as book:
            prices.to_excel(book, sheet_name="first")
            (prices + 1).to_excel(book, sheet_name="second")
    else:
        prices.to_csv(path, date_format="%d/%m/%Y")

    def keys(overrides):
        return [
            entry.key
            for entry in make_plan(Request("quick", ["strategies=[ubah]", *overrides], [path])).manifest.entries
        ]

    assert 2 != observe(keys) != observe(keys, f"{key}={another(key, KEYS[key][0])}")


def test_the_other_keys_change_nothing():
    """tests/execution/test_ray.py does the same on real actors."""

    def outcomes(*overrides):
        plan = make_plan(Request("quick", overrides))
        tasks = group(plan.backtests, plan.config.executor.block_periods)
        return {key: outcome.metrics["cumulative_wealth"] for task in tasks for key, outcome in run_task(task).items()}

    changes = "executor.type=local", "executor.workers=3", "executor.block_periods=7", "executor.retries=1"
    assert {change.partition("=")[0] for change in changes} == MUST_CHANGE_NOTHING.keys() <= KEYS.keys()
    assert outcomes(*changes) == pytest.approx(outcomes(), rel=1e-12)
