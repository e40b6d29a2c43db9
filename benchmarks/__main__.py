"""Print every benchmark as the Markdown tables of docs/performance.md. Run it on an idle machine."""

import argparse
import os
import platform
from pathlib import Path

from benchmarks import (
    against_release,
    baselines,
    commands,
    first_run,
    first_steps,
    growth,
    markets,
    projection,
    reading,
    solves,
    steadiness,
    workers,
)

PARTS = (
    "solves",
    "markets",
    "commands",
    "first-run",
    "first-steps",
    "release",
    "workers",
    "growth",
    "baselines",
    "reading",
    "steadiness",
    "projection",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
parser.add_argument("--peer-python", default=".venv-peers/bin/python", help="one that has the peers")
parser.add_argument("--released-python", default=".venv-424f727/bin/python", help="one that has relp 0.1.0")
parser.add_argument("--previous-python", default=".venv-8cae07f/bin/python", help="one that has relp 0.2.0")
arguments = parser.parse_args()

print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
cvxpy_seconds = solves.run(arguments.peer_python) if "solves" in arguments.only else None
if "markets" in arguments.only:
    markets.run(arguments.released_python)
if "commands" in arguments.only:
    commands.run(cvxpy_seconds)
if "first-run" in arguments.only:
    first_run.run(str(Path(arguments.previous_python).absolute()))
if "first-steps" in arguments.only:
    first_steps.run(arguments.released_python)
if "release" in arguments.only:
    against_release.run(str(Path(arguments.released_python).absolute()))
if "workers" in arguments.only:
    workers.run()
if "growth" in arguments.only:
    growth.run()
if "baselines" in arguments.only:
    baselines.run(arguments.peer_python)
if "reading" in arguments.only:
    reading.run()
if "steadiness" in arguments.only:
    steadiness.run()
if "projection" in arguments.only:
    projection.run()
