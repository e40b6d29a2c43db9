"""The actors of a run, kept in step with the CPUs that the cluster has."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from relp.errors import ConfigError, RelpWarning, RunError
from relp.execution.actors import CoordinatorActor, ExpertActor
from relp.execution.startup import Startup
from relp.support.version import code_version

WORKERS_PER_COORDINATOR = 8
_MOST_ASKED = 256  # workers beyond the CPUs that there are; more follow as those arrive
_PATIENCE = 300.0  # seconds without any worker
_CHECK_SECONDS = 60.0
_START_SECONDS = 15.0
_EXPERT: Any = ray.remote(ExpertActor).options(num_cpus=1)
_COORDINATOR_CLASS: Any = ray.remote(CoordinatorActor)
_COORDINATOR = {"num_cpus": 0, "max_concurrency": 2 * WORKERS_PER_COORDINATOR}


class Worker(NamedTuple):
    actor: Any
    node: str


class Pool:
    def __init__(self, most_workers: int | None, on_cluster: bool) -> None:
        self.idle: list[Worker] = []
        self.starting: dict[Any, Any] = {}
        """Actors, by the reply that will say that they are ready."""
        self.coordinators: dict[Any, int] = {}
        """With the number of tasks that each is running."""
        self._busy = self._cpus = 0
        self._homes: list[str] = []
        """The nodes that have CPUs. A driver's own temporary node has none."""
        self._startup = Startup()
        self._rounds: dict[Any, int] = {}
        self._has_warned = False
        self._most_workers = most_workers or math.inf
        self._checked_nodes: set[str] | None = set() if on_cluster else None
        self._last_had_workers = self._last_start = time.monotonic()

    @property
    def size(self) -> int:
        """Without the workers that wait for an autoscaler."""
        return len(self.idle) + self._busy + self._due

    @property
    def _due(self) -> int:
        return min(len(self.starting), max(self._cpus - len(self.idle) - self._busy, 0))

    @property
    def _asked(self) -> int:
        return len(self.idle) + len(self.starting) + self._busy

    @property
    def is_growing(self) -> bool:
        """Whether more workers are due shortly. On a shared cluster, some may wait for a CPU for ever."""
        return bool(self._due) and time.monotonic() - self._last_start < _START_SECONDS

    def follow_cluster(self, useful: int, coordinated: bool) -> None:
        """Start as many actors as have work. On a cluster, those without a CPU wait: an autoscaler's demand."""
        cpus = self._survey()
        wanted = int(min(cpus + (0 if self._checked_nodes is None else _MOST_ASKED), self._most_workers, useful))
        while self._asked < wanted and not self._startup.is_paused:
            self._await(_EXPERT.remote())
        while self._asked > wanted and self.starting:  # the work is running out
            reply, actor = self.starting.popitem()
            del self._rounds[reply]
            ray.kill(actor)
        while coordinated and len(self.coordinators) * WORKERS_PER_COORDINATOR < min(wanted, cpus):
            self._add_coordinator()
        self._check_workers()

    def welcome(self, reply: Any) -> None:
        """A starting actor has answered, or died."""
        actor, started_in_round = self.starting.pop(reply), self._rounds.pop(reply)
        if self._checked_nodes is not None:  # it may be on a node that has only just joined
            self._survey()
        try:
            self.idle.append(Worker(actor, ray.get(reply)))
        except ray.exceptions.RayError as error:
            self._startup.failed(error, started_in_round)
            ray.kill(actor)
        else:
            self._startup.succeeded()

    def take(self, count: int) -> list[Worker]:
        taken, self.idle = self.idle[:count], self.idle[count:]
        self._busy += len(taken)
        return taken

    def take_coordinator(self) -> Any:
        if not self.coordinators:
            self._add_coordinator()
        coordinator = min(self.coordinators, key=self.coordinators.__getitem__)
        self.coordinators[coordinator] += 1
        return coordinator

    def give_back(self, workers: list[Worker], coordinator: Any) -> None:
        self._busy -= len(workers)
        self.idle += workers
        if coordinator in self.coordinators:
            self.coordinators[coordinator] -= 1

    def recover(self, suspects: list[Worker]) -> None:
        """After a loss: end the workers that may hold stale state, and make sure that the rest are alive."""
        for worker in self.idle:
            if worker in suspects:
                ray.kill(worker.actor)
            else:
                self._await(worker.actor)
        self.idle = []
        for coordinator in list(self.coordinators):
            try:
                ray.get(coordinator.progress.remote(), timeout=_CHECK_SECONDS)
            except ray.exceptions.RayError:
                ray.kill(coordinator)
                del self.coordinators[coordinator]

    def close(self) -> None:
        """Free the CPUs for another pool in the same session."""
        self._startup.close()
        for actor in (*(worker.actor for worker in self.idle), *self.starting.values(), *self.coordinators):
            ray.kill(actor)

    def _survey(self) -> int:
        """Look at the nodes that are alive, and return their CPUs."""
        nodes = [node for node in ray.nodes() if node["Alive"]]
        self._check_new(nodes)
        self._homes = [node["NodeID"] for node in nodes if node["Resources"].get("CPU")]
        if (cpus := int(sum(node["Resources"].get("CPU", 0) for node in nodes))) > self._cpus:
            self._last_start = time.monotonic()
        self._cpus = cpus
        return cpus

    def _check_workers(self) -> None:
        startup = self._startup
        if self.idle or self._busy:
            self._last_had_workers = time.monotonic()
            if startup.keeps_failing and not self._has_warned:
                self._has_warned = True
                notice = f"Some workers die as they start, so the run goes on with fewer. {startup.cause}"
                warnings.warn(notice, RelpWarning, stacklevel=1)
            startup.forget_crash()
        elif startup.is_hopeless(self._due):
            raise RunError(f"Workers die as they start. {startup.cause} executor=local needs no workers.")
        elif time.monotonic() - self._last_had_workers > _PATIENCE:
            advice = startup.cause or "Join a node with free CPUs, and run again."
            raise RunError(f"No worker could start for {_PATIENCE:.0f} s. {advice}")

    def _await(self, actor: Any) -> None:
        reply = actor.ready.remote()
        self.starting[reply], self._rounds[reply] = actor, self._startup.round
        self._last_start = time.monotonic()

    def _add_coordinator(self) -> None:
        """Beside workers, whose portfolios it takes in."""
        home = self._homes[len(self.coordinators) % len(self._homes)] if self._homes else None
        placement = NodeAffinitySchedulingStrategy(home, soft=False) if home else None
        coordinator = _COORDINATOR_CLASS.options(**_COORDINATOR, scheduling_strategy=placement).remote()
        coordinator.ready.remote()
        self.coordinators[coordinator] = 0

    def _check_new(self, nodes: list[dict[str, Any]]) -> None:
        """Refuse a node that lacks relp or has another, before it can give wrong numbers."""
        if self._checked_nodes is None:
            return
        probe = ray.remote(num_cpus=0, max_retries=0)(_version_probe())
        replies = {
            probe.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)).remote(): node
            for node in nodes
            if node["NodeID"] not in self._checked_nodes
        }
        for reply, node in replies.items():
            try:
                found = ray.get(reply, timeout=_CHECK_SECONDS)
            except ray.exceptions.RayError:
                continue  # it is leaving; if not, it is asked again
            if found != code_version():
                raise ConfigError(
                    f"The node {node['NodeManagerAddress']} has {found}, and this machine has relp {code_version()}. "
                    "Install the same relp, with its dependencies, on every node."
                )
            self._checked_nodes.add(node["NodeID"])


def _version_probe() -> Callable[[], str]:
    """A nested function is sent whole, so it runs on a node that has no relp."""

    def probe() -> str:
        import importlib
        import importlib.util

        for package in ("relp", "numba", "cvxpy", "scs", "clarabel", "pydantic", "platformdirs"):
            if importlib.util.find_spec(package) is None:
                return f"no {package} package"
        if importlib.util.find_spec("relp.support") is None:
            return "an older relp"
        return str(importlib.import_module("relp.support.version").code_version())

    return probe
