"""`make compose`: start the services, run a study on them, and copy its results to this machine.

The Makefile sets RELP_EXPERIMENT and RELP_DATA, and the arguments are config overrides. Files travel as streams
and not through mounts, so the containers' user need not be able to read the user's, and the user owns the copies.
"""

from __future__ import annotations

import json
import os
import secrets
import shutil
import subprocess
import sys
import tarfile
from contextlib import suppress
from pathlib import Path

COPY = Path("results-compose").absolute()
RESULTS = "/srv/results"
INNER_MLFLOW = "http://mlflow:5000"


class Compose:
    def __init__(self) -> None:
        if not shutil.which("docker"):
            refuse("Docker is not installed. `make run` needs none.")
        if (engine := subprocess.run(["docker", "version"], capture_output=True, text=True)).returncode:
            refuse(f"Docker's engine does not answer. Start it, or get the right to use it. {engine.stderr.strip()}")
        has_plugin = not subprocess.run(["docker", "compose", "version"], capture_output=True).returncode
        if not (has_plugin or shutil.which("docker-compose")):
            refuse("Docker Compose is not installed. Install it, in version 1.29 or later.")
        self.name = ["docker", "compose"] if has_plugin else ["docker-compose"]

    def in_runner(self, *words: str) -> list[str]:
        """The command that runs a program other than relp beside the runner's volumes."""
        return [*self.name, "run", "--rm", "-T", "--no-deps", "--entrypoint", words[0], "runner", *words[1:]]

    def start(self) -> str:
        """Returns MLflow's address on this machine."""
        subprocess.run([*self.name, "--profile", "run", "build"], check=True)
        subprocess.run([*self.name, "up", "--detach"], check=True)
        return f"http://{subprocess.check_output([*self.name, 'port', 'mlflow', '5000'], text=True).strip()}"

    def send(self, path: Path, folder: str) -> str:
        """Returns the path of the copy."""
        command = self.in_runner("sh", "-c", 'mkdir -p "$0" && tar --extract --directory "$0"', folder)
        with (
            subprocess.Popen(command, stdin=subprocess.PIPE) as receiver,
            tarfile.open(fileobj=receiver.stdin, mode="w|", dereference=True) as archive,
        ):
            archive.add(path, path.name, filter=_removable)
        if receiver.returncode:
            raise subprocess.CalledProcessError(receiver.returncode, command)
        return f"{folder}/{path.name}"

    def study(self, words: list[str], mlflow: str) -> int:
        """Its output names the places that the user can reach."""
        command = [*self.name, "run", "--rm", "-T", "runner", *words]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, encoding="utf-8") as run:
            for line in run.stdout or ():
                print(line.replace(RESULTS, str(COPY)).replace(INNER_MLFLOW, mlflow), end="", flush=True)
        return run.returncode

    def fetch_results(self) -> None:
        """What an earlier copy brought and the volume no longer has is removed. The user's own files stay."""
        listing, copied = COPY / ".copied", set()
        command = self.in_runner("tar", "--create", "--hard-dereference", "--directory", RESULTS, ".")
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as sender:
            with tarfile.open(fileobj=sender.stdout, mode="r|") as archive:
                for member in archive:
                    if member.isfile() and ".." not in Path(member.name).parts:
                        (path := COPY / member.name.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
                        path.write_bytes(archive.extractfile(member).read())  # type: ignore[union-attr]
                        copied.add(path.relative_to(COPY).as_posix())
            sender.communicate()
        if sender.returncode:
            raise subprocess.CalledProcessError(sender.returncode, command)
        for name in set(json.loads(listing.read_bytes()) if listing.exists() else ()) - copied:
            (COPY / name).unlink(missing_ok=True)
        COPY.mkdir(exist_ok=True)
        listing.write_text(json.dumps(sorted(copied)))


def _removable(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.mode = 0o700
    return member


def refuse(reason: str) -> None:
    print(f"relp: {reason}", file=sys.stderr)
    raise SystemExit(2)


def own_file(name: str) -> Path:
    path = Path(os.path.abspath(Path(name).expanduser()))  # noqa: PTH100 (a link keeps its name, which names the data)
    for own in (path, *(path.rglob("*") if path.is_dir() else ())):
        if not os.access(own, os.R_OK):
            refuse(f"Cannot read {own}. Give a file or folder on this machine, all of it readable, and no pattern.")
    return path


def main(overrides: list[str]) -> int:
    data = own_file(os.environ["RELP_DATA"]) if os.environ.get("RELP_DATA") else None
    experiment = os.environ.get("RELP_EXPERIMENT") or ("compare" if data else "benchmark")
    experiment_file = own_file(experiment) if experiment.endswith((".yaml", ".yml")) else None
    for word in overrides:
        if word.lstrip("+~").partition("=")[0] in ("executor.address", "tracking.uri", "output_dir", "--data"):
            refuse(f"{word} cannot be used here: the services set where a study runs, and DATA names your prices.")
    compose, inputs = Compose(), f"/srv/cache/inputs/{secrets.token_hex(8)}"
    mlflow = compose.start()
    print(f"Running {experiment} on {data or 'its own data sets'}.", flush=True)
    try:
        words = [compose.send(experiment_file, inputs) if experiment_file else experiment]
        words += ["--data", compose.send(data, inputs)] if data else []
        status = compose.study([*words, *overrides], mlflow)
    finally:
        if data or experiment_file:
            subprocess.run(compose.in_runner("rm", "-rf", inputs), stdin=subprocess.DEVNULL)
    if status in (0, 1):  # after a failure, the other back-tests have their report
        compose.fetch_results()
    print(f"The services are still up. `{' '.join(compose.name)} down` stops them, and keeps the runs.")
    return status


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        try:
            sys.exit(main(sys.argv[1:]))
        except subprocess.CalledProcessError as error:
            sys.exit(f"relp: `{' '.join(error.cmd)}` failed, for the reason above.")
        except (OSError, tarfile.TarError) as error:
            sys.exit(f"relp: Copying to or from the services failed: {error}. The results volume is intact.")
    sys.exit(130)
