"""A head that Ray's own `ray start` runs, on a host that has only loopback and sees no other processes."""

import importlib.util
import sys
from contextlib import contextmanager

from support.namespaces import Network
from support.processes import Job, wait_for

RAY = [sys.executable, "-m", "ray.scripts.scripts"]
OBJECT_STORE_BYTES = 200_000_000
# docs/cluster.md explains these, and the empty config in the head's home.
_SWITCHES = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": "a-token-for-this-test",
}


class RayHead:
    def __init__(self, network):
        self._network = network
        self.home = network.disk("head") / "home"
        """The folder that the host sees as /srv/home."""
        (self.home / "ray_bootstrap_config.yaml").write_text("{}\n")
        network.share_cache("head")

    def start(self, options, environment):
        command = [*RAY, "start", "--head", "--block", "--node-ip-address=127.0.0.1", "--disable-usage-stats"]
        command += [f"--object-store-memory={OBJECT_STORE_BYTES}", '--resources={"TPU": 0}', *options]
        self.job = self._network.start("head", command, _SWITCHES | environment)
        wait_for(lambda: "Ray runtime started" in self.job.output or self.job.process.poll() is not None, 300)
        assert "Ray runtime started" in self.job.output, self.job.output

    def run(self, words, log):
        """Start a command on the head's host."""
        return Job(self._network.beside(self.job.find("gcs/gcs_server"), words), log)


@contextmanager
def ray_head(folder):
    """The head has yet to be started. Every process on its host ends with the context."""
    assert importlib.util.find_spec("aiohttp_cors"), "This test needs ray[default], which `make test-cluster` installs."
    with Network(["head"], folder, loopback_only=True) as network:
        yield RayHead(network)
