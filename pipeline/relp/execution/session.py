"""A connection to Ray: a private one on loopback, or the user's cluster."""

import logging
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from relp.errors import RunError
from relp.execution import cluster
from relp.execution.offline import NO_TPUS, changed_environment, offline_start, patched, silence_ray
from relp.execution.processes import descendants, end
from relp.execution.ray_internals import CHECKED_RAY, SIGNS_OF_CHANGE, relying_on_internals
from relp.execution.scratch import ray_scratch
from relp.support.pipes import without_ctrl_c

_OBJECT_STORE_BYTES = 2**30  # only blocks and results pass through it
_JOIN_SECONDS = 60
# `ray job submit` sets this. It tells workers to fetch the job's files from the cluster, which a private Ray is not.
_JOB_CONFIG_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"


@contextmanager
def ray_session(route: cluster.Route | None, cpus: int | None) -> Iterator[None]:
    """`cpus` sizes a private Ray."""
    silence_ray()
    if route is None:
        os.environ.setdefault(cluster.TOKEN_VARIABLE, secrets.token_hex(32))  # or Ray would write one to ~/.ray
    import ray

    others = descendants()
    with ExitStack() as stack:
        try:
            if route is None:
                _start_private(stack.enter_context(ray_scratch()), cpus)
            else:
                if not _sees_a_node(route):
                    stack.enter_context(_temporary_node(route))
                _connect(route)
            yield
        finally:
            started = descendants() - others
            ray.shutdown()
            stack.close()
            end(started)


def _connect(route: cluster.Route) -> None:
    import ray

    try:
        ray.init(address=route.head, logging_level=logging.ERROR, _node_ip_address=route.local_ip)
    except ConnectionError as error:
        cause = error.__cause__ or error
        raise RunError(f"Ray could not connect ({cause!s:.200}). Check that its nodes are up.") from None
    except (RuntimeError, TypeError) as error:  # among them, Ray's refusal of an option that it no longer has
        raise RunError(
            f"Ray could not connect ({error!s:.200}). Check that its nodes are up, and that all have Ray {CHECKED_RAY}."
        ) from None


def _start_private(scratch: Path, cpus: int | None) -> None:
    import ray

    with (
        offline_start(scratch),
        _without_cluster_services(),
        changed_environment({_JOB_CONFIG_VARIABLE: None}),
        cluster.reporting_failed_start(", or add executor=local"),
    ):
        ray.init(
            address="local",  # never a cluster that RAY_ADDRESS or an earlier `ray start` points to
            num_cpus=cpus or cluster.usable_cpus(),
            include_dashboard=False,
            object_store_memory=_OBJECT_STORE_BYTES,
            logging_level=logging.ERROR,
            resources=dict(NO_TPUS),
            _system_config=dict(cluster.SYSTEM_CONFIG),
            _temp_dir=str(scratch),
        )


def _without_cluster_services() -> AbstractContextManager[None]:
    """A private Ray needs no autoscaler's monitor and no API server, and `ray.init` has no switch for either."""
    try:
        from ray._private.node import Node
    except SIGNS_OF_CHANGE:  # they only cost time
        return nullcontext()
    starters = [name for name in ("start_monitor", "start_api_server") if hasattr(Node, name)]
    return patched(Node, **dict.fromkeys(starters, lambda *arguments, **options: None))


def _sees_a_node(route: cluster.Route) -> bool:
    """A node in another container may share this machine's address, and is still of no use to a driver."""
    with relying_on_internals("look for a node on this machine"):
        from ray._private.services import find_node_ids

        return not route.local_nodes.isdisjoint(find_node_ids())


@contextmanager
def _temporary_node(route: cluster.Route) -> Iterator[None]:
    """A driver can talk to a cluster only through a node on its own machine, so join one that takes no work."""
    command = [sys.executable, "-P", "-m", "relp", "cluster", "join", route.head, "--cpus", "0"]
    node = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **without_ctrl_c())
    try:
        deadline = time.monotonic() + _JOIN_SECONDS
        while not _sees_a_node(cluster.reach(route.head)):
            if node.poll() is not None or time.monotonic() > deadline:
                raise RunError(f"This machine could not join the cluster. `relp cluster join {route.head}` shows why.")
            time.sleep(0.25)
        yield
    finally:
        node.terminate()
        try:
            node.wait(5)
        except subprocess.TimeoutExpired:
            node.kill()
