"""relp cluster head and relp cluster join."""

import os
import socket
from argparse import Namespace

from relp.cli.console import say
from relp.errors import ConfigError
from relp.execution import cluster


def head(arguments: Namespace) -> None:
    local_ip = cluster.resolve(arguments.host)
    try:
        socket.create_server((local_ip, arguments.port)).close()
    except (OSError, OverflowError) as error:
        raise ConfigError(f"Port {arguments.port} cannot be used ({error}). Choose another with --port.") from None
    if not os.environ.get(cluster.TOKEN_VARIABLE):
        cluster.find_token(create=True)
        say(f"The token is in {cluster.token_file()}. Copy that file to each machine, or set {cluster.TOKEN_VARIABLE}.")
    os.environ["RAY_AUTH_MODE"] = "token"
    address = f"{local_ip}:{arguments.port}"
    say(f"Add nodes with `relp cluster join {address}`, and run with executor.address={address}.")
    if cluster.is_local_only(local_ip):
        say("Only this machine can use it. For others, give --host this machine's address.")
    cluster.run_node(local_ip, arguments.cpus, ["--head", f"--port={arguments.port}", "--include-dashboard=false"])


def join(arguments: Namespace) -> None:
    route = cluster.reach(arguments.address)
    local_ip = cluster.resolve(arguments.host) if arguments.host else route.local_ip
    if cluster.is_local_only(local_ip) and not cluster.is_local_only(route.local_ip):
        raise ConfigError(
            f"Other nodes cannot reach this one at {local_ip}. Leave --host out, to use {route.local_ip}."
        )
    cluster.run_node(local_ip, arguments.cpus, [f"--address={route.head}"])
