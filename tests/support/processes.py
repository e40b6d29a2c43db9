"""Real `relp` and MLflow processes, for the tests that stop and kill them."""

import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil

from relp.execution.processes import descendants

RELP = [sys.executable, "-m", "relp"]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {condition}"
        time.sleep(0.05)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Job:
    """A command in a session of its own. Every descendant that was seen is ended with it."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("w") as stream:
            command = [str(word) for word in command]
            self.process = subprocess.Popen(command, stdout=stream, stderr=stream, start_new_session=True, **options)
        self.family = {psutil.Process(self.process.pid)}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()

    @property
    def output(self):
        return self.log.read_text()

    def living(self):
        for member in list(self.family):
            with suppress(psutil.NoSuchProcess):
                self.family.update(member.children(recursive=True))
        return [member for member in self.family if is_alive(member)]

    def find(self, title):
        """The descendant whose command line has this text, once there is one."""

        def search():
            assert self.process.poll() is None, self.output
            for member in self.living():
                with suppress(psutil.NoSuchProcess):
                    if title in " ".join(member.cmdline()):
                        return member

        return wait_for(search)

    def wait(self, seconds=300):
        wait_for(lambda: (self.living(), self.process.poll())[1] is not None, seconds)
        return self.process.returncode

    def kill(self):
        for member in self.living():
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def answers(url):
    with suppress(OSError), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5) as reply:
        return reply.read() or True


@contextmanager
def mlflow_server(folder, port):
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"]
    command += [f"--backend-store-uri=sqlite:///{folder}/server.db", f"--artifacts-destination={folder}/served"]
    with Job(command, folder / "server.log", cwd=folder) as server:
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/health"))
        yield server


def services_with(argument):
    found = []
    for process in descendants():
        with suppress(psutil.NoSuchProcess):
            found += [process] * any(argument in word for word in process.cmdline())
    return found
