"""Speed and memory, as ratios measured side by side in one run. `make bench` runs them all."""

from relp.execution.offline import silence_ray
from relp.tracking.location import silence_mlflow

silence_ray()
silence_mlflow()
