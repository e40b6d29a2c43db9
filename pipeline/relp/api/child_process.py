"""Carrying out a plan in a process of its own, so that Ray and its switches never touch the caller's.

The plan goes in on standard input, and the end of that input is an interrupt. Calls of the display come back.
"""

import os
import pickle
import signal
import subprocess
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import cloudpickle
import psutil

from relp.core.interrupts import interrupt_this_process
from relp.errors import ConfigError, RelpError, RunError, redirect_warnings
from relp.execution.processes import end
from relp.study import runner
from relp.study.planning import Plan
from relp.study.progress import Display
from relp.support import redaction
from relp.support.paths import PACKAGE_DIR
from relp.support.pipes import wait_for_end_of_input, without_ctrl_c
from relp.tracking.recorder import Recorded

_STOP_SECONDS = 20


def run_in_child_process(plan: Plan, display: Display) -> tuple[Path, Recorded | None]:
    """The path of the run's manifest, and what MLflow got."""
    request = _pickled(plan)
    # Workers, too, must find what the caller's classes import.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)}
    command = [sys.executable, "-P", "-m", __name__]
    pipe = subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, **without_ctrl_c())
    assert child.stdin and child.stdout
    try:
        child.stdin.write(request)
        child.stdin.flush()
        while (message := pickle.load(child.stdout))[0] not in ("return", "raise"):
            getattr(display, message[0])(*message[1])
    except (EOFError, BrokenPipeError):
        raise RunError("The process that ran the study died. What finished is stored; run again to go on.") from None
    finally:
        _stop(child)
    if message[0] == "raise":
        raise message[1]
    return message[1]


def _pickled(plan: Plan) -> bytes:
    try:
        with _user_modules_by_value(plan):
            return bytes(cloudpickle.dumps((plan, redaction.concealed())))
    except Exception as error:  # pickling passes on whatever an object raises
        raise ConfigError(
            f"A strategy cannot be sent to Ray's workers ({error!s:.200}). Create that part in its __init__, or add "
            "the override executor=local."
        ) from None


@contextmanager
def _user_modules_by_value(plan: Plan) -> Iterator[None]:
    """Classes run as the caller has them, with the modules that they use, whatever those files now hold."""
    has_objects = any(code.nonce for backtest in plan.backtests.values() for code in backtest.strategy.user_code)
    with ExitStack() as registrations:
        if has_objects:
            for name, module in list(sys.modules.items()):
                if _is_user_module(name, module) and not _is_pickled_by_value(module):
                    cloudpickle.register_pickle_by_value(module)
                    registrations.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _is_pickled_by_value(module: ModuleType) -> bool:
    """Whether the caller has registered the module. cloudpickle tells that only by refusing to unregister it."""
    try:
        cloudpickle.unregister_pickle_by_value(module)
    except ValueError:
        return False
    cloudpickle.register_pickle_by_value(module)
    return True


def _is_user_module(name: str, module: Any) -> bool:
    """Whether the module is a Python file that is neither installed nor part of relp."""
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str) or not file.endswith(".py") or getattr(module, "__name__", "") != name:
        return False
    is_installed = file.startswith((sysconfig.get_path("stdlib"), str(PACKAGE_DIR))) or "-packages" in file
    return not is_installed


def _stop(child: "subprocess.Popen[bytes]") -> None:
    """It gets time to end what it started. A second interrupt does not wait for that."""
    family: list[psutil.Process] = []
    try:
        with suppress(psutil.NoSuchProcess):
            family = [psutil.Process(child.pid), *psutil.Process(child.pid).children(recursive=True)]
        with suppress(subprocess.TimeoutExpired):
            child.communicate(timeout=_STOP_SECONDS)
    finally:
        end(family)
        child.wait()


class _Relay:
    """A display in the other process."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def send(self, kind: str, content: Any) -> None:
        with suppress(BrokenPipeError):
            self._stream.write(pickle.dumps((kind, content)))

    def __getattr__(self, method: str) -> Any:
        return lambda *arguments: self.send(method, arguments)


def _interrupt_at_end_of_input() -> None:
    wait_for_end_of_input()
    interrupt_this_process()


def _main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    relay = _Relay(os.fdopen(os.dup(1), "wb", buffering=0))
    os.dup2(2, 1)  # what is printed must not land among the messages
    redirect_warnings(relay.warn)
    try:
        plan, concealed = pickle.load(sys.stdin.buffer)
        for value, shown in concealed.items():
            redaction.conceal(value, shown)
        threading.Thread(target=_interrupt_at_end_of_input, daemon=True).start()
        results, recorded = runner.run(plan, relay)
        reply: tuple[str, Any] = "return", (results.manifest.path(results.output_dir), recorded)
    except RelpError as error:
        reply = "raise", error
    except Exception:
        reply = "raise", RunError(f"The study failed.\n{traceback.format_exc()}")
    except KeyboardInterrupt:
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    relay.send(*reply)


if __name__ == "__main__":
    _main()
