"""relp cluster head and relp cluster join."""

import os
import socket
from argparse import Namespace

from relp.cli.console import say
from relp.errors import ConfigError
from relp.execution import cluster


def head(arguments: Namespace) -> None:
    own_ip = cluster.resolve(arguments.host)
    try:
        socket.create_server((own_ip, arguments.port)).close()
    except (OSError, OverflowError) as error:
        raise ConfigError(f"Port {arguments.port} cannot be used ({error}). Choose another with --port.") from None
    if not os.environ.get(cluster.TOKEN_VARIABLE):
        cluster.find_token(create=True)
        say(f"The token is in {cluster.token_file()}. Copy that file to each machine, or set {cluster.TOKEN_VARIABLE}.")
    os.environ["RAY_AUTH_MODE"] = "token"
    address = f"{own_ip}:{arguments.port}"
    say(f"Add nodes with `relp cluster join {address}`, and run with executor.address={address}.")
    if cluster.is_local_only(own_ip):
        say("Only this machine can reach it. For others, give --host this machine's address.")
    cluster.run_node(own_ip, arguments.cpus, ["--head", f"--port={arguments.port}", "--include-dashboard=false"])


def join(arguments: Namespace) -> None:
    route = cluster.reach(arguments.address)
    own_ip = cluster.resolve(arguments.host) if arguments.host else route.own_ip
    if cluster.is_local_only(own_ip) and not cluster.is_local_only(route.own_ip):
        raise ConfigError(f"Other nodes cannot reach this one at {own_ip}. Leave --host out, to use {route.own_ip}.")
    cluster.run_node(own_ip, arguments.cpus, [f"--address={route.head}"])
