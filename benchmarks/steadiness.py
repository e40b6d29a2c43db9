"""What mixing experts costs in wealth, and buys in steadiness under a little noise in the forecast."""

import numpy as np
import pandas as pd

import relp
from benchmarks.common import show
from relp.config.catalogue import default_catalogue
from relp.core.trading.accounting import settle
from relp.data.named import BENCHMARKS

GAMMAS, NOISE, RUNS, COPIES = (0.002, 0.005), 1e-4, 4, 4
_MEAN = f"Mean of {COPIES} noisy RELP-Adap-2"
_HEDGES = {f"Hedge, η = {eta}": {"base": "hedge", "eta": eta} for eta in (1, 4, 10)}
_STRATEGIES = {
    "RELP-Adap-1": "relp-adap-1",
    "RELP-Adap-2": "relp-adap-2",
    **{name: ("relp-hedge", {"kappa_scheme": own, "lambda_scheme": own}) for name, own in _HEDGES.items()},
}


def _wealths(dataset: str, gamma: float) -> pd.DataFrame:
    """Strategies × runs. The first run has no noise."""
    market, catalogue = relp.load(dataset), default_catalogue()
    venue = market.venue(catalogue.config.costs, catalogue.trading).at(gamma)
    runs, copies = [relp.compare(market, _STRATEGIES, gamma).table["cumulative_wealth"]], []
    for seed in range(RUNS * COPIES):
        noise = [f"method.forecast_noise={NOISE}", f"method.noise_seed={seed}"]
        wanted = _STRATEGIES if seed < RUNS else {"RELP-Adap-2": "relp-adap-2"}
        comparison = relp.compare(market, wanted, gamma, overrides=noise)
        copies.append(comparison["RELP-Adap-2"].weights.to_numpy())
        runs += [comparison.table["cumulative_wealth"]] * (seed < RUNS)
    table = pd.concat(runs, axis=1, ignore_index=True)
    means = [settle(np.mean(own, axis=0), venue).factors.prod() for own in np.split(np.array(copies), RUNS)]
    table.loc[_MEAN] = [np.exp(np.log(means).mean()), *means]
    return table


def run() -> None:
    tables = [_wealths(dataset, gamma) for dataset in BENCHMARKS for gamma in GAMMAS]
    ratios = pd.concat([table[0] / table.loc["RELP-Adap-1", 0] for table in tables], axis=1)
    noisy = [table.iloc[:, 1:] for table in tables]
    spreads = pd.concat([own.max(axis=1) / own.min(axis=1) - 1 for own in noisy], axis=1)
    rows = [
        [
            str(name),
            f"{np.exp(np.log(own).mean()):.2f}",
            f"{own.min():.2g} to {own.max():.2g}",
            f"{spreads.loc[name].median():.1%}",
            f"{spreads.loc[name].max():.1%}",
        ]
        for name, own in ratios.iterrows()
    ]
    header = ["Strategy", "Wealth over RELP-Adap-1's", "Range", "Median spread", "Largest spread"]
    show(f"Steadiness, over {len(tables)} settings", header, rows)
