"""A study's strategies ranked over all its settings."""

import numpy as np
import pandas as pd

from relp.analysis.check_tasks import StoredChecks
from relp.analysis.leads import lead, log_growth, log_wealth
from relp.analysis.tables import contests, is_market, ranked, terms_of, with_terms
from relp.core.trading.accounting import market_factors
from relp.results.manifest import Study, percent
from relp.results.view import Results

OVERALL, AFTER_COSTS, LATE = "mean rank", "beats the market after costs", "beats it after costs, late"
FREE, WITH_COSTS = "beats it at no cost", "settings with costs"


def league(results: Results, study: Study) -> pd.DataFrame:
    """A row for each strategy that uses no hindsight, the best first. Ranks are by final wealth, and ties share one.

    "After costs" counts the settings with γ > 0, and "late" those in which it beats the market under the delay check.
    """
    places = pd.DataFrame(_places(results, study))
    if places.empty:
        return places
    by_strategy = places.groupby("strategy", sort=False)
    table = pd.DataFrame({"family": by_strategy["family"].first(), OVERALL: by_strategy["rank"].mean()})
    if places["gamma"].nunique() > 1:
        by_gamma = places.pivot_table("rank", "strategy", "gamma")
        table = table.join(by_gamma.rename(columns=lambda gamma: f"at {percent(gamma)}"))
    free, costly = (places[own].groupby("strategy") for own in (places["gamma"] == 0, places["gamma"] > 0))
    counts = {FREE: free["beats"].sum(), WITH_COSTS: costly.size(), AFTER_COSTS: costly["beats"].sum()}
    counts |= {LATE: costly["beats late"].sum()} if places["beats late"].notna().any() else {}
    for name, column in counts.items():
        if len(column):
            table[name] = column.reindex(table.index, fill_value=0).astype(int)
    return table.sort_values(OVERALL, kind="stable").reset_index()


def _places(results: Results, study: Study) -> list[dict[str, object]]:
    checks, places = StoredChecks(results, study), list[dict[str, object]]()
    delayed = checks.table("delay").to_dict("records") if "delay" in checks.settings.checks else []
    late = {(r["dataset"], r["setting"], r["strategy"]): lead(r["_log_delayed"], r["_log_market"]) > 0 for r in delayed}
    for setting, by_dataset in contests(results, study).items():
        for dataset, whole in by_dataset.items():
            if not (contest := ranked(whole)):
                continue
            one_of_each = {terms_of(entry): entry for entry in contest.values()}
            markets = {terms: log_growth(market_factors(results.venue(entry))) for terms, entry in one_of_each.items()}
            logs = {row: log_wealth(results, entry) for row, entry in contest.items()}
            for row, entry in contest.items():
                leads = np.array([lead(other, logs[row]) for other in logs.values()])
                places.append(
                    {
                        "strategy": row,
                        "family": entry.family,
                        "gamma": setting.gamma,
                        "rank": (leads > 0).sum() + ((leads == 0).sum() + 1) / 2,
                        "beats": lead(logs[row], markets[terms_of(entry)]) > 0 and not is_market(entry),
                        "beats late": late.get((dataset, with_terms(setting.title, entry), row)),
                    }
                )
    return places
