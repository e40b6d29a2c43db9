"""Starting a cluster's nodes, and checking a cluster before relying on it."""

import ipaddress
import json
import os
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from relp.errors import ConfigError, RelpError, RunError
from relp.execution.offline import NO_TPUS, offline_start, silence_ray
from relp.execution.processes import descendants, end
from relp.execution.ray_internals import SIGNS_OF_CHANGE, relying_on_internals, replace
from relp.execution.scratch import ray_scratch

DEFAULT_PORT = 6379
TOKEN_VARIABLE = "RAY_AUTH_TOKEN"
# A driver waits for workers that are started in advance, and for ever if they die.
SYSTEM_CONFIG = {"enable_worker_prestart": False, "prestart_worker_first_driver": False}
_TOKEN_PATH_VARIABLE = "RAY_AUTH_TOKEN_PATH"
_TOKEN_PATH = "~/.ray/auth_token"
_TIMEOUT = 5


class Route(NamedTuple):
    head: str
    """IP:PORT."""
    local_ip: str
    """This machine's address, as the head sees it."""
    local_nodes: frozenset[str]
    """The ids of the cluster's nodes that run at that address."""
    cpus: int

    @property
    def has_node(self) -> bool:
        return bool(self.local_nodes)


class _Node(NamedTuple):
    id: str
    ip: str
    cpus: float
    is_head: bool


def token_file() -> str:
    """For messages, which show no variable's value."""
    return f"the file that {_TOKEN_PATH_VARIABLE} names" if os.environ.get(_TOKEN_PATH_VARIABLE) else _TOKEN_PATH


def find_token(create: bool = False) -> bool:
    """Put the token in the environment, where Ray's processes find it whatever their home. False if there is none."""
    if not os.environ.get(TOKEN_VARIABLE):
        path = Path(os.environ.get(_TOKEN_PATH_VARIABLE) or _TOKEN_PATH).expanduser()
        try:
            if create and not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(mode=0o600)
                path.write_text(secrets.token_hex(32))
            if not path.exists():
                return False
            os.environ[TOKEN_VARIABLE] = path.read_text().strip()
        except OSError as error:
            raise ConfigError(
                f"Cannot use the token in {token_file()}: {error.strerror}. Set {TOKEN_VARIABLE}."
            ) from None
    return True


def reach(address: str) -> Route:
    """Fail within seconds, where Ray would retry for minutes, if the head is absent, refuses us or differs."""
    address = _surrounding_cluster() if address == "auto" else address
    host, _, port = address.partition(":")
    if "://" in address or not (port or "0").isdecimal() or int(port or 0) > 65535:
        raise ConfigError(
            f"{address!r} is not the address of a Ray head. Write HOST:PORT, such as head:{DEFAULT_PORT}."
        )
    try:
        with socket.socket() as probe:
            probe.settimeout(_TIMEOUT)
            probe.connect((host, int(port or DEFAULT_PORT)))
            (head_ip, head_port), local_ip = probe.getpeername(), probe.getsockname()[0]
    except (OSError, UnicodeError) as error:
        raise ConfigError(
            f"No Ray head answers at {address} ({error}). Check the address, or start one with `relp cluster head`."
        ) from None

    os.environ.setdefault("RAY_AUTH_MODE", "token" if find_token() else "disabled")
    os.environ.setdefault("RAY_py_gcs_connect_timeout_s", str(_TIMEOUT))
    nodes = _living_nodes(address, f"{head_ip}:{head_port}", local_ip)
    cpus = int(sum(node.cpus for node in nodes))
    advertised = next((node.ip for node in nodes if node.is_head), head_ip)
    if is_local_only(advertised) and not is_local_only(head_ip) and head_ip != local_ip:
        raise ConfigError(
            f"The head at {address} gives its own address as {advertised}, which other machines cannot reach. "
            f"Start it again with `--host {head_ip}`."
        )
    if is_local_only(local_ip) and not is_local_only(advertised):  # other nodes would call back to their own loopback
        try:
            head_ip = local_ip = resolve(advertised)
        except ConfigError:
            raise ConfigError(
                f"{address} is forwarded to a head at {advertised}. Its nodes must reach this machine too, which a "
                "forwarded port does not allow. Give the head's own address, or run relp on one of the nodes."
            ) from None
    local_nodes = frozenset(node.id for node in nodes if node.ip == local_ip)
    return Route(f"{head_ip}:{head_port}", local_ip, local_nodes, cpus)


def _living_nodes(address: str, head: str, local_ip: str) -> list[_Node]:
    """Ask the head, at IP:PORT, for its nodes without joining it. Messages name it by the user's `address`."""
    silence_ray()
    import ray

    with relying_on_internals("check the cluster"):
        from ray._common.usage.usage_lib import get_cluster_metadata
        from ray._private.utils import check_version_info
        from ray._raylet import GcsClient  # type: ignore[attr-defined]

        try:
            client = GcsClient(address=head)
            nodes = client.get_all_node_info(timeout=_TIMEOUT).values()
            versions = get_cluster_metadata(client)
        except ray.exceptions.AuthenticationError:
            raise ConfigError(
                f"The cluster at {address} refused the token. Set {TOKEN_VARIABLE} to the one that its head uses."
            ) from None
        except ray.exceptions.RayError as error:
            raise ConfigError(f"What answers at {address} is no Ray head ({error!s:.100}). Check the port.") from None
        if not versions:
            raise ConfigError(f"The Ray head at {address} is still starting. Try again in a few seconds.")
        try:
            check_version_info(versions, local_ip)
        except RuntimeError as error:
            raise ConfigError(f"{' '.join(str(error).split())}. Install the same versions on every machine.") from None
        return [
            _Node(node.node_id.hex(), node.node_manager_address, node.resources_total.get("CPU", 0), node.is_head_node)
            for node in nodes
            if node.state == node.ALIVE
        ]


def _surrounding_cluster() -> str:
    """That of the job that this process belongs to, or else of the Ray node that runs on this machine."""
    if (address := os.environ.get("RAY_ADDRESS", "auto")) not in ("auto", "local", "") and "://" not in address:
        return address
    silence_ray()
    with relying_on_internals("find the cluster for executor.address=auto"):
        from ray._private.services import find_gcs_addresses

        found = sorted(find_gcs_addresses())
    if len(found) != 1:
        nodes = f"nodes of {len(found)} clusters run" if found else "no Ray node runs"
        raise ConfigError(f"executor.address=auto cannot choose: {nodes} on this machine. Give the head's HOST:PORT.")
    return str(found[0])


def usable_cpus() -> int | None:
    """Ray heeds a container's quota, but not the affinity that SLURM and taskset set. None leaves it to Ray."""
    if not hasattr(os, "sched_getaffinity") or (allowed := len(os.sched_getaffinity(0))) == os.cpu_count():
        return None
    try:
        from ray._private.utils import get_num_cpus

        return min(allowed, int(get_num_cpus()))
    except SIGNS_OF_CHANGE:  # a quota below the affinity then only slows the workers
        return allowed


def is_local_only(address: str) -> bool:
    """Whether other machines cannot reach this one by that address."""
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:  # a cluster that relp did not start may know its nodes by name
        return address == "localhost"
    return parsed.is_loopback or parsed.is_unspecified


def resolve(host: str) -> str:
    """The address, which must be one of this machine's."""
    try:
        with socket.socket() as probe:
            probe.bind((host, 0))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise ConfigError(f"{host} is not an address of this machine ({error}). Give one with --host.") from None


@contextmanager
def reporting_failed_start(other_remedy: str = "") -> Iterator[None]:
    try:
        yield
    except RelpError:
        raise
    except Exception as error:  # when its services are too slow, Ray raises Exception itself
        reason = " ".join(str(error).split())
        raise RunError(
            f"Ray could not start ({reason:.300}). If the machine is busy, try again later{other_remedy}."
        ) from None


def run_node(local_ip: str, cpus: int | None, arguments: list[str]) -> None:
    """`ray start --block`, in this process. It ends on SIGTERM or Ctrl-C."""
    silence_ray()
    with ray_scratch() as scratch, offline_start(scratch), reporting_failed_start():
        with relying_on_internals("start a node that stays off the network"):
            from ray._private import ray_constants, services
            from ray.scripts.scripts import start

            # Ray refuses to join with its cluster switch off, and with it on asks public DNS for the node's address.
            replace(services, "node_ip_address_from_perspective", lambda address=None: local_ip)
            replace(ray_constants, "ENABLE_RAY_CLUSTER", local_ip != "127.0.0.1" or "--head" not in arguments)
        cpus = usable_cpus() if cpus is None else cpus
        common = [f"--node-ip-address={local_ip}", f"--temp-dir={scratch}", "--block", "--disable-usage-stats"]
        common.append(f"--resources={json.dumps(NO_TPUS)}")
        if "--head" in arguments:
            common.append(f"--system-config={json.dumps(SYSTEM_CONFIG)}")
        try:
            start([*arguments, *common, *([] if cpus is None else [f"--num-cpus={cpus}"])], standalone_mode=False)
        finally:
            end(descendants())
