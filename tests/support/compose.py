"""A copy of the project, whose docker-compose.yml runs under a name of its own on a network with no route out."""

import hashlib
import os
import secrets
import shutil
import subprocess
from pathlib import Path

import yaml

from support.processes import Job, free_port
from support.requirements import ROOT

SERVICES = ("postgres", "mlflow", "ray-head", "ray-worker", "runner")
_PROJECT_FILES = (
    *("Dockerfile", "docker-compose.yml", ".dockerignore", "Makefile"),
    *("pyproject.toml", "constraints.txt", "README.md", "conf", "docker", "experiments", "pipeline"),
)
_ORDINARY_USER = 4321  # not the image's


def compose_file():
    """The parsed file, in which `$$` has become `$`, as a container sees it. Variables are left as they are written."""
    return yaml.safe_load((ROOT / "docker-compose.yml").read_text().replace("$$", "$"))


def health_check(service):
    """The command that Docker runs to check a service."""
    kind, *words = compose_file()["services"][service]["healthcheck"]["test"]
    return ["sh", "-c", *words] if kind == "CMD-SHELL" else words


def docker(*words):
    return subprocess.run(["docker", *words], check=True, capture_output=True, text=True).stdout


def everything_in_docker():
    listings = ("ps", "--all", "--quiet"), ("network", "ls", "--quiet"), ("volume", "ls", "--quiet")
    return [set(docker(*words).split()) for words in listings]


def stand_in_images():
    """Made once for each set of dependencies, and kept."""
    folder = ROOT / "tests" / "compose"
    sources = [*sorted(folder.glob("*.sh")), ROOT / "constraints.txt"]
    tag = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    images = {"BASE_IMAGE": f"relp-stand-in-python:{tag}", "POSTGRES_IMAGE": f"relp-stand-in-postgres:{tag}"}
    if not all(docker("images", "--quiet", image) for image in images.values()):
        assert os.geteuid() == 0 and shutil.which("debootstrap"), (
            "Stand-in images need root and debootstrap. Or set BASE_IMAGE=python:3.11-slim POSTGRES_IMAGE=postgres:15."
        )
        subprocess.run([folder / "stand-in-images.sh", *images.values()], cwd=ROOT, check=True)
    return images


class Stack:
    def __init__(self, folder):
        self.folder, self.name, self.port = folder, f"relptest{secrets.token_hex(4)}", free_port()
        self.network, self.subnet = f"{self.name}_default", f"10.213.{secrets.randbelow(256)}"
        self.dead_gateway = f"{self.subnet}.254"
        given = {name: os.environ[name] for name in ("BASE_IMAGE", "POSTGRES_IMAGE") if name in os.environ}
        for name in _PROJECT_FILES:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
        (folder / "docker-compose.override.yml").write_text(yaml.safe_dump(self._isolation(build_too=not given)))
        settings = {"COMPOSE_PROJECT_NAME": self.name, "MLFLOW_PORT": str(self.port), "COMPOSE_HTTP_TIMEOUT": "600"}
        settings |= dict.fromkeys(("MAKEFLAGS", "MAKELEVEL", "ARGS"), "")  # those of `make test-compose`
        self.options = {"cwd": folder, "env": os.environ | settings | (given or stand_in_images())}
        self.user = os.geteuid() or _ORDINARY_USER
        if os.geteuid() == 0:
            subprocess.run(["chown", "--recursive", str(self.user), folder], check=True)
            engine = Path("/var/run/docker.sock").stat().st_gid
            self.options |= {"user": self.user, "group": self.user, "extra_groups": [engine]}
            self.options["env"] |= {"HOME": str(folder), "PATH": "/usr/local/bin:/usr/bin:/bin"}
        has_plugin = not subprocess.run(["docker", "compose", "version"], capture_output=True).returncode
        self._compose = ["docker", "compose"] if has_plugin else ["docker-compose"]

    def _isolation(self, build_too):
        """Docker publishes no port of an `internal` network. So the gateway is an address that nothing has."""
        addresses = {"subnet": f"{self.subnet}.0/24", "aux_addresses": {"DefaultGatewayIPv4": self.dead_gateway}}
        network = {"driver_opts": {"com.docker.network.bridge.enable_ip_masquerade": "false"}}
        services = {name: {"dns": ["127.0.0.1"]} for name in SERVICES}  # or Docker would pass unknown names on
        for name in SERVICES[1:] if build_too else ():
            services[name]["build"] = {"context": ".", "network": "none"}
        return {"services": services, "networks": {"default": network | {"ipam": {"config": [addresses]}}}}

    def run(self, *words):
        done = subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL, **self.options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def compose(self, *words):
        return self.run(*self._compose, *words)

    def make(self, log, *variables):
        return Job(["make", "compose", *variables], log, stdin=subprocess.DEVNULL, **self.options)

    def containers(self, service):
        return self.compose("ps", "--quiet", service).split()

    def remove(self):
        if (self.folder / ".env").exists():
            own = docker("ps", "--all", "--quiet", f"--filter=label=com.docker.compose.project={self.name}").split()
            if own:  # `down` would leave a runner that is still at work
                docker("rm", "--force", *own)
            self.compose("--profile", "run", "down", "--volumes", "--rmi", "local")
