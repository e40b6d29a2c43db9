"""Run by the peer's own Python: time universal-portfolios, and print seconds and wealth as JSON."""

import json
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from universal import algos

PEERS = {
    "ubah": algos.BAH,
    "ucrp": algos.CRP,
    "bcrp": algos.BCRP,
    "eg": algos.EG,
    "ons": algos.ONS,
    "pamr": algos.PAMR,
    "cwmr-var": algos.CWMR,
    "olmar": algos.OLMAR,
    "rmr": algos.RMR,
    "tco1": algos.TCO1,
    "tco2": algos.TCO2,
    "anticor": algos.Anticor,
    "corn-u": algos.CORN,
    "up": algos.UP,
    "ftl": partial(algos.DynamicCRP, n=10**6, min_history=2, no_cash=True),
    "best-so-far": partial(algos.BestSoFar, min_history=1),  # or it starts in a random asset
    "rprt": algos.RPRT,
    "cwmr-stdev": algos.CWMR,
    "wmamr": algos.WMAMR,
    "bnn": algos.BNN,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    relatives, name = np.load(sys.argv[1]), sys.argv[2]
    prices = pd.DataFrame(np.vstack([np.ones(relatives.shape[1]), relatives.cumprod(axis=0)]))
    times: list[float] = []
    while len(times) < 3 and sum(times) < 2:
        start = time.perf_counter()
        result = PEERS[name]().run(prices, log_progress=False)
        wealth = float(result.total_wealth)
        times.append(time.perf_counter() - start)
    print(json.dumps([min(times), wealth]))
