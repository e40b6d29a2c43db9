"""Stand-ins for containers: each host has its own network, processes and /srv, and no route out."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import relp
from relp.support.paths import cache_dir
from support.processes import Job


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Network(ExitStack):
    def __init__(self, hosts, folder, loopback_only=False, shared_memory="50%"):
        """`shared_memory` is the size of each host's /dev/shm."""
        super().__init__()
        self.folder = folder
        self._loopback_only = loopback_only
        self._shared_memory = shared_memory
        self.addresses = {
            host: "127.0.0.1" if loopback_only else f"10.77.0.{number}" for number, host in enumerate(hosts, start=2)
        }

    def __enter__(self):
        for host in self.addresses:
            ip(f"-n {self._namespace(host, create=True)} link set lo up")
            for name in ("home", "tmp"):
                (self.disk(host) / name).mkdir(parents=True)
        if not self._loopback_only:
            self._connect_hosts()
        entries = {"localhost": "127.0.0.1"} | self.addresses
        for host in self.addresses:
            (self.disk(host) / "hosts").write_text("".join(f"{address} {name}\n" for name, address in entries.items()))
        return self

    def map_name_to_loopback(self, host):
        """Make the host resolve its own name as Debian's installer does. The other hosts still get its address."""
        hosts = self.disk(host) / "hosts"
        hosts.write_text(hosts.read_text().replace(f"{self.addresses[host]} {host}\n", f"127.0.1.1 {host}\n"))

    def _connect_hosts(self):
        switch = self._namespace("switch", create=True)
        ip(f"-n {switch} link add br0 up type bridge")
        for number, (host, address) in enumerate(self.addresses.items()):
            namespace = self._namespace(host)
            ip(f"-n {switch} link add port{number} type veth peer name eth0 netns {namespace}")
            ip(f"-n {switch} link set port{number} master br0 up")
            ip(f"-n {namespace} address add {address}/24 dev eth0")
            ip(f"-n {namespace} link set eth0 up")

    def share_cache(self, host):
        """Give the host a copy of the kernels that have been compiled here, only to save time."""
        if (cache_dir() / "kernels").exists():
            shutil.copytree(cache_dir() / "kernels", self.disk(host) / "cache" / "kernels")

    def disk(self, host):
        """What the host sees as /srv."""
        return self.folder / host

    def command(self, host, words, environment):
        setup = (
            f"hostname {host} && mount --bind {shlex.quote(str(self.disk(host)))}/hosts /etc/hosts && "
            f"mount --bind {shlex.quote(str(self.disk(host)))} /srv && "
            f"mount -t tmpfs -o size={self._shared_memory} none /dev/shm && "
            f"mount -t tmpfs none {shlex.quote(str(self.folder))} && cd /srv/home && "
            '"$@"'
        )
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        image = {
            "PATH": path,
            "HOME": "/srv/home",
            "TMPDIR": "/srv/tmp",
            "RELP_CACHE_DIR": "/srv/cache",
            "LANG": "C.UTF-8",
            "PYTHONPATH": str(Path(relp.__file__).parents[1]),  # the relp under test, whichever is installed
        }
        variables = [f"{name}={value}" for name, value in (image | environment).items()]
        isolate = ["unshare", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
        return [
            "ip",
            "netns",
            "exec",
            self._namespace(host),
            *isolate,
            "sh",
            "-c",
            setup,
            "sh",
            "env",
            "-i",
            *variables,
            *words,
        ]

    def beside(self, process, words):
        """A command that shares everything with a running process, as on the same machine."""
        variables = [f"{name}={value}" for name, value in process.environ().items()]
        return ["nsenter", f"--target={process.pid}", "--all", "--wd", "env", "-i", *variables, *words]

    def start(self, host, words, environment):
        return self.enter_context(Job(self.command(host, words, environment), self.folder / f"{host}.log"))

    def run(self, host, words, environment):
        return subprocess.run(self.command(host, words, environment), capture_output=True, text=True)

    def _namespace(self, host, create=False):
        name = f"relp-{os.getpid()}-{host}"
        if create:
            ip(f"netns add {name}")
            self.callback(ip, f"netns delete {name}")
        return name
