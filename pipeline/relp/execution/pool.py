"""The actors of a run, kept in step with the work that is left and the CPUs that the cluster has."""

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from relp.errors import ConfigError, RelpWarning, RunError
from relp.execution.actors import CoordinatorActor, ExpertActor
from relp.execution.demand import Demand
from relp.execution.startup import Startup
from relp.support.version import code_version

WORKERS_PER_COORDINATOR = 8
# An actor on a cluster is released after this long without work. Starting one takes a few seconds, so a short
# pause between tasks is better sat out.
_IDLE_SECONDS = 10.0
_PATIENCE = 300.0  # seconds without any worker
_CHECK_SECONDS = 60.0
_START_SECONDS = 15.0
_EXPERT: Any = ray.remote(ExpertActor).options(num_cpus=1)
_COORDINATOR_CLASS: Any = ray.remote(CoordinatorActor)
_COORDINATOR = {"num_cpus": 0, "max_concurrency": 2 * WORKERS_PER_COORDINATOR}


class Worker(NamedTuple):
    actor: Any
    address: str
    node_id: str
    """Several nodes may share an address."""


class Pool:
    def __init__(self, most_workers: int | None, on_cluster: bool) -> None:
        self.idle: list[Worker] = []
        self.starting: dict[Any, Any] = {}
        """Actors, by the reply that will say that they are ready."""
        self.coordinators: dict[Any, int] = {}
        """With the number of tasks that each is running."""
        self._coordinator_nodes: dict[Any, str] = {}
        self._idle_since: dict[Any, float] = {}
        """When each worker and coordinator became ready, or last finished a task."""
        self._busy_by_node: Counter[str] = Counter()
        self._cpus = 0
        self._homes: list[str] = []
        """The nodes that have CPUs. A driver's own temporary node has none."""
        self._startup = Startup()
        self._rounds: dict[Any, int] = {}
        self._has_warned = False
        self._most_workers = most_workers or math.inf
        self._on_cluster = on_cluster
        self._checked_nodes: set[str] = set()
        self._last_had_workers = self._last_start = time.monotonic()

    @property
    def size(self) -> int:
        """Without the workers that wait for an autoscaler."""
        return len(self.idle) + self._busy + self._due

    @property
    def _busy(self) -> int:
        return self._busy_by_node.total()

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

    def follow_cluster(self, demand: Demand) -> None:
        """Start the actors that the waiting tasks call for, and on a cluster release those that have no more work.

        A private Ray keeps its actors to the end, since nothing else could use their CPUs.
        """
        cpus = self._survey()
        count_workers = demand.workers_on_cluster if self._on_cluster else demand.workers_on_private_ray
        wanted = int(min(count_workers(self._busy, cpus), self._most_workers))
        while self._asked < wanted and not self._startup.is_paused:
            self._await(_EXPERT.remote())
        while demand.needs_coordinator and len(self.coordinators) * WORKERS_PER_COORDINATOR < min(wanted, cpus):
            self._add_coordinator(self._homes[len(self.coordinators) % len(self._homes)])
        if self._on_cluster:
            self._cancel_starts_beyond(wanted)
            if demand.is_empty:
                self._release_idle_workers()
            if not demand.needs_coordinator:
                self._release_idle_coordinators()
        self._check_workers()

    def welcome(self, reply: Any) -> None:
        """A starting actor has answered, or died."""
        actor, started_in_round = self.starting.pop(reply), self._rounds.pop(reply)
        if self._on_cluster:  # it may be on a node that has only just joined
            self._survey()
        try:
            address, node_id = ray.get(reply)
        except ray.exceptions.RayError as error:
            self._startup.failed(error, started_in_round)
            self._end(actor)
        else:
            self._startup.succeeded()
            self._make_idle(Worker(actor, address, node_id))

    def take(self, count: int) -> list[Worker]:
        """Take up to `count` idle workers from as few nodes as possible, so that the other nodes can fall idle."""
        idle_by_node = Counter(worker.node_id for worker in self.idle)

        def preference(worker: Worker) -> tuple[int, int, str]:
            return self._busy_by_node[worker.node_id], idle_by_node[worker.node_id], worker.node_id

        self.idle.sort(key=preference, reverse=True)
        taken = self.idle[:count]
        del self.idle[:count]
        self._busy_by_node.update(worker.node_id for worker in taken)
        return taken

    def take_coordinator(self, workers: list[Worker]) -> Any:
        """Take a coordinator that shares a node with these workers. One elsewhere would keep a further node in use."""
        nodes = {worker.node_id for worker in workers}
        candidates = [
            coordinator
            for coordinator, tasks in self.coordinators.items()
            if self._coordinator_nodes[coordinator] in nodes and tasks < WORKERS_PER_COORDINATOR
        ]
        if candidates:
            coordinator = min(candidates, key=self.coordinators.__getitem__)
        else:
            coordinator = self._add_coordinator(workers[0].node_id)
        self.coordinators[coordinator] += 1
        return coordinator

    def give_back(self, workers: list[Worker], coordinator: Any) -> None:
        for worker in workers:
            self._busy_by_node[worker.node_id] -= 1
            self._make_idle(worker)
        if coordinator in self.coordinators:
            self.coordinators[coordinator] -= 1
            self._idle_since[coordinator] = time.monotonic()

    def recover(self, suspects: list[Worker]) -> None:
        """After a loss: end the workers that may hold stale state, and make sure that the rest are alive."""
        for worker in self.idle:
            if worker in suspects:
                self._end(worker.actor)
            else:
                self._await(worker.actor)
        self.idle = []
        for coordinator in list(self.coordinators):
            try:
                ray.get(coordinator.progress.remote(), timeout=_CHECK_SECONDS)
            except ray.exceptions.RayError:
                self._end(coordinator)

    def close(self) -> None:
        """Free the CPUs for another pool in the same session."""
        self._startup.close()
        for actor in (*(worker.actor for worker in self.idle), *self.starting.values(), *self.coordinators):
            ray.kill(actor)

    def _make_idle(self, worker: Worker) -> None:
        self.idle.append(worker)
        self._idle_since[worker.actor] = time.monotonic()

    def _cancel_starts_beyond(self, wanted: int) -> None:
        """The newest go first, since they are the likeliest to be still waiting for a CPU."""
        while self._asked > wanted and self.starting:
            reply, actor = self.starting.popitem()
            del self._rounds[reply]
            self._end(actor)

    def _release_idle_workers(self) -> None:
        for worker in list(self.idle):
            if self._has_been_idle_for_long(worker.actor):
                self.idle.remove(worker)
                self._end(worker.actor)

    def _release_idle_coordinators(self) -> None:
        """A coordinator takes no CPU, but an autoscaler keeps any node that has an actor."""
        for coordinator, tasks in list(self.coordinators.items()):
            if not tasks and self._has_been_idle_for_long(coordinator):
                self._end(coordinator)

    def _has_been_idle_for_long(self, actor: Any) -> bool:
        return time.monotonic() - self._idle_since[actor] > _IDLE_SECONDS

    def _end(self, actor: Any) -> None:
        ray.kill(actor)
        for records in (self.coordinators, self._coordinator_nodes, self._idle_since):
            records.pop(actor, None)

    def _survey(self) -> int:
        """Look at the nodes that are alive, and return their CPUs."""
        nodes = [node for node in ray.nodes() if node["Alive"]]
        if self._on_cluster:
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

    def _add_coordinator(self, node_id: str) -> Any:
        placement = NodeAffinitySchedulingStrategy(node_id, soft=False)
        coordinator = _COORDINATOR_CLASS.options(**_COORDINATOR, scheduling_strategy=placement).remote()
        coordinator.ready.remote()
        self.coordinators[coordinator] = 0
        self._coordinator_nodes[coordinator] = node_id
        self._idle_since[coordinator] = time.monotonic()
        return coordinator

    def _check_new(self, nodes: list[dict[str, Any]]) -> None:
        """Refuse a node that lacks relp or has another, before it can give wrong numbers."""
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
