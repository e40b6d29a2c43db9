"""Install packages into the environment of the Python that runs this script, with uv if at all possible.

uv is several times quicker than pip, but does not read pip's config, which may be all that knows the package index.
So pip fetches uv if there is none, uv is told what pip's config says, and pip takes over if uv still fails.
"""

import argparse
import ast
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
CONSTRAINTS = Path(__file__).resolve().parents[1] / "constraints.txt"
# For each of pip's settings, the variables that tell uv the same.
UV_VARIABLES = {
    "index-url": ["UV_DEFAULT_INDEX"],
    "extra-index-url": ["UV_INDEX"],
    "trusted-host": ["UV_INSECURE_HOST"],
    "cert": ["SSL_CERT_FILE"],
    "client-cert": ["SSL_CLIENT_CERT"],
    "proxy": ["HTTP_PROXY", "HTTPS_PROXY"],
}


def pip_settings() -> dict[str, str]:
    """Return what `pip install` would take from its config files and its variables."""
    listing = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True).stdout
    settings = {}
    for section in ("global.", "install.", ":env:."):  # A later one wins, as in pip.
        for line in listing.splitlines():
            if line.startswith(section):
                name, _, quoted_value = line.removeprefix(section).partition("=")
                settings[name] = ast.literal_eval(quoted_value).strip()
    return settings


def uv_environment(settings: dict[str, str]) -> dict[str, str]:
    """Return this environment with pip's settings added. An address may hold a password, so none is an argument."""
    variables = {}
    for name, value in settings.items():
        for variable in UV_VARIABLES.get(name, ()):
            variables[variable] = value.replace("\n", " ")
    if "extra-index-url" in settings:
        variables["UV_INDEX_STRATEGY"] = "unsafe-best-match"  # pip, too, looks in every index for a version.
    # pip passes over a folder that does not exist, where uv would stop.
    links = [link for link in settings.get("find-links", "").split() if "://" in link or Path(link).exists()]
    if links:
        variables["UV_FIND_LINKS"] = ",".join(links)
    return variables | dict(os.environ)


def find_uv(name: str) -> str | None:
    """Return the path of uv, after installing it into this environment if the machine has none."""
    scripts = sysconfig.get_path("scripts")
    found = shutil.which(name) or shutil.which("uv", path=scripts)
    if found is None:
        subprocess.run([*PIP, "install", "--quiet", "--only-binary=uv", "--constraint", CONSTRAINTS, "uv"])
    return found or shutil.which("uv", path=scripts)


def install_with_uv(uv: str, requirements: list[str]) -> bool:
    """Return whether uv succeeded."""
    settings = pip_settings()
    command = [uv, "pip", "install", "--quiet", "--python", sys.executable, *requirements]
    if settings.get("no-index", "").lower() in ("1", "on", "true", "yes"):
        command.append("--no-index")
    return subprocess.run(command, env=uv_environment(settings)).returncode == 0


def compile_bytecode() -> None:
    """Compile what was installed, except the packages' own tests, which are half of it."""
    command = [sys.executable, "-W", "ignore", "-m", "compileall", "-qq", "-j", "0", "-x", r"site-packages.*/tests/"]
    subprocess.run([*command, sysconfig.get_path("purelib")])  # A few files are not meant to compile.


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--uv", default="uv", help="uv's name or path; empty to use pip")
    arguments, requirements = parser.parse_known_args()
    uv = find_uv(arguments.uv) if arguments.uv else None
    if uv is None or not install_with_uv(uv, requirements):
        if arguments.uv:
            print("uv could not do it, so pip is installing the packages. That takes some minutes.", flush=True)
        if subprocess.run([*PIP, "install", "--quiet", "--no-compile", *requirements]).returncode:
            return 1
    if sys.dont_write_bytecode:  # Otherwise Python compiles each module once, when it is first imported.
        compile_bytecode()
    return 0


if __name__ == "__main__":
    sys.exit(main())
