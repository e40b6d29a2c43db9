"""Real MLflow servers of other kinds than the usual one, and a proxy that refuses some of the requests to one."""

import importlib.util
import os
import secrets
import sys
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from support.processes import Job, answers, free_port, wait_for
from support.requirements import ROOT

OLDEST_ENVIRONMENT = ROOT / ".venv-oldest-mlflow"
ADMINISTRATOR = "admin", "an-administrator-password"


def _skip_outside_ci(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@contextmanager
def _server(python, folder, *options, **variables):
    """Yield the server's address. It inherits the switches that keep MLflow off the network."""
    port = free_port()
    command = [python, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1", *options]
    command += [f"--backend-store-uri=sqlite:///{folder}/server.db", f"--artifacts-destination={folder}/served"]
    # An older MLflow looks for gunicorn on the path.
    environment = os.environ | variables | {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
    address = f"http://127.0.0.1:{port}"
    with Job(command, folder / "server.log", cwd=folder, env=environment) as server:
        wait_for(lambda: answers(f"{address}/health") or server.process.poll() is not None)
        assert server.process.poll() is None, server.output
        yield address


def oldest_server(folder):
    """The MLflow of tests/tracking/oldest-server.txt, whose database is `folder`/server.db."""
    python = OLDEST_ENVIRONMENT / "bin" / "python"
    if not python.exists():
        _skip_outside_ci(f"{OLDEST_ENVIRONMENT.name} is absent; `make test-all` installs it")
    return _server(python, folder)


def server_with_login(folder):
    """MLflow's basic-auth app, in which every user may read all experiments."""
    if importlib.util.find_spec("flask_wtf") is None:
        _skip_outside_ci("MLflow's login needs Flask-WTF; `make test-all` installs it")
    name, password = ADMINISTRATOR
    (folder / "auth.ini").write_text(
        "[mlflow]\n"
        "default_permission = READ\n"
        f"database_uri = sqlite:///{folder}/auth.db\n"
        f"admin_username = {name}\n"
        f"admin_password = {password}\n"
        "authorization_function = mlflow.server.auth:authenticate_request_basic_auth\n"
        "auth_cache_ttl_seconds = 3600\n"  # or every request would hash the password again
    )
    return _server(
        Path(sys.executable),
        folder,
        "--app-name=basic-auth",
        MLFLOW_AUTH_CONFIG_PATH=str(folder / "auth.ini"),
        MLFLOW_FLASK_SERVER_SECRET_KEY=secrets.token_hex(),
    )


@contextmanager
def refusing_proxy(server_address, refusal):
    """Yield the address of a proxy. `refusal(path)` gives the status to answer with, or None to pass a request on."""

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if status := refusal(self.path):
                self.answer(status, "text/plain", b"Refused by the proxy.")
                return
            with closing(HTTPConnection(urlsplit(server_address).netloc, timeout=60)) as connection:
                connection.request(self.command, self.path, body, dict(self.headers))
                reply = connection.getresponse()
                self.answer(reply.status, reply.getheader("Content-Type", "text/plain"), reply.read())

        do_GET = do_POST = do_PUT = relay

        def answer(self, status, content_type, body):
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            """Keep the requests out of the errors that a test reads."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            proxy.shutdown()
