"""Each baseline on NYSE-O through `relp.backtest`, beside universal-portfolios 0.4.17."""

import json
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import relp
from benchmarks.common import fastest, show


class Match(NamedTuple):
    options: dict[str, Any]
    """Those that come nearest to the peer's variant."""
    tolerance: float | None
    """For the wealth. None where the peer's definition differs."""
    days: int | None = None
    """For a peer that is timed on the first days only. Both are then, so nothing is extrapolated."""


_UNDRIFTED = {"drifted": False}
MATCHES = {
    "ubah": Match({}, 1e-9),
    "ucrp": Match({}, 1e-9),
    "bcrp": Match({}, 1e-3),
    "eg": Match(_UNDRIFTED, 1e-6),
    "ons": Match({}, None),
    "pamr": Match({}, 1e-6),
    "cwmr-var": Match({}, None),
    "olmar": Match(_UNDRIFTED, None),
    "rmr": Match(_UNDRIFTED, None),
    "tco1": Match({}, 1e-4),
    "tco2": Match({}, None),
    "anticor": Match(_UNDRIFTED | {"layers": 1}, None, 300),
    "corn-u": Match({"windows": [5]}, None, 500),
    "up": Match({}, 0.03),
    "ftl": Match({}, None, 500),
    "best-so-far": Match({}, 1e-9),
    "rprt": Match({}, None),
    "cwmr-stdev": Match({}, None),
    "wmamr": Match({}, 1e-6),
    "bnn": Match({"windows": 5}, None, 500),
}


def run(peer_python: str) -> None:
    relatives, rows = relp.load("nyse-o").relatives.to_numpy(), []
    with tempfile.TemporaryDirectory() as folder:
        for name, match in MATCHES.items():
            np.save(data := Path(folder, "relatives.npy"), relatives[: match.days])
            command = [peer_python, Path(__file__).with_name("peer_baselines.py"), data, name]
            printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
            theirs, their_wealth = json.loads(printed.splitlines()[-1])
            market = relp.load(pd.DataFrame(relatives[: match.days]), kind="relatives")
            ours, result = fastest(partial(relp.backtest, market, name, 0, **match.options), 5)
            ratio = result.wealth.iloc[-1] / their_wealth
            assert match.tolerance is None or abs(ratio - 1) < match.tolerance, (name, ratio)
            label = name + (f", first {match.days} days" if match.days else "")
            agreement = f"{ratio:.4f}" + ("" if match.tolerance else " (another variant)")
            rows.append([label, f"{1e3 * ours:.1f} ms", f"{1e3 * theirs:,.0f} ms", f"{theirs / ours:,.0f}", agreement])
    show("Baselines on NYSE-O", ["Strategy", "relp", "universal-portfolios", "Ratio", "Wealth over the peer's"], rows)
