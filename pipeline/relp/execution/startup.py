"""Noticing that workers die before they are ready, and why. Left alone, Ray would replace them for ever."""

import re
import time
from contextlib import ExitStack, suppress
from typing import Any

import ray

from relp.execution.ray_internals import SIGNS_OF_CHANGE

_ROUNDS = 3  # a node that leaves costs one, however many workers were starting on it
_PAUSE_SECONDS = 60.0
_CRASHED = "probably it crashed during start"


class Startup:
    def __init__(self) -> None:
        self.cause = ""
        """Of the latest death, with the remedy."""
        self.round = 0
        """How many times in a row the workers that replaced dead ones have died too."""
        self._last_death = 0.0
        self._crashed = False
        self._last_words: dict[str, str] = {}
        self._listening = ExitStack()
        # Without the nodes' output, a crash is reported later and with no cause, as workers that never started.
        with suppress(*SIGNS_OF_CHANGE):
            from ray._private.ray_logging import global_worker_stdstream_dispatcher as ray_output

            self._listening.callback(ray_output.remove_handler, __name__)
            ray_output.add_handler(__name__, self._read)

    @property
    def keeps_failing(self) -> bool:
        return self.round >= _ROUNDS or self._crashed

    @property
    def is_paused(self) -> bool:
        return self.round >= _ROUNDS and time.monotonic() - self._last_death < _PAUSE_SECONDS

    def is_hopeless(self, pending: int) -> bool:
        """After a crash, actors stay pending for ever. Otherwise one of them may yet start."""
        return self._crashed or (self.round >= _ROUNDS and not pending)

    def forget_crash(self) -> None:
        """Others are at work, so it must not stop the run when they are next replaced."""
        self._crashed = False

    def succeeded(self) -> None:
        self.cause, self.round, self._crashed = "", 0, False

    def failed(self, error: BaseException, started_in_round: int) -> None:
        self.cause, self._last_death = _explain(error), time.monotonic()
        self.round = max(self.round, started_in_round + 1)

    def close(self) -> None:
        with suppress(*SIGNS_OF_CHANGE):
            self._listening.close()

    def _read(self, batch: dict[str, Any]) -> None:
        """A process that dies before it reaches Ray raises nothing. Only its node's output tells."""
        if batch.get("pid") != "raylet":
            return
        node = batch.get("ip", "")
        for line in batch.get("lines", ()):
            if _CRASHED in line:
                said = f", after printing {self._last_words[node]!r:.300}" if node in self._last_words else ""
                self.cause = f"Python crashed on {node}{said}. Check its memory limits and its installation."
                self._crashed = True
            elif line.strip() and "(raylet)" not in line:
                self._last_words[node] = line.strip()


def _explain(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [type(error).__name__]
    if isinstance(error, ray.exceptions.OutOfMemoryError):  # its other lines list the machine's commands
        summary = re.sub(r", ID: \w+", "", lines[0])
        return f"{summary}. Free some memory, or lower executor.workers."
    last = next((line for line in reversed(lines) if not line.startswith("The actor never ran")), lines[0])
    return f"{last.strip():.300}".rstrip(".") + ". Check the memory and the installation of each node."
