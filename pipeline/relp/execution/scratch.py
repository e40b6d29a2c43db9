"""The folder for Ray's sockets, logs and spilled objects."""

import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from relp.errors import RunError

_VARIABLE = "RAY_TMPDIR"
_LONGEST_PATH = 35  # a socket's path may have 103 bytes, and Ray adds 68
_SHORT_FOLDERS = ("/tmp", "/var/tmp")


@contextmanager
def ray_scratch() -> Iterator[Path]:
    """A new folder under RAY_TMPDIR, or else under the temporary folder, by a path that is short enough."""
    chosen = os.environ.get(_VARIABLE)
    where = f"the folder that {_VARIABLE} names" if chosen else "the temporary folder"
    with ExitStack() as stack:
        try:
            base = Path(chosen or tempfile.gettempdir()).expanduser().absolute()
            base.mkdir(parents=True, exist_ok=True)
            made = tempfile.TemporaryDirectory(prefix="relp", dir=base, ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(made))
            if sys.platform != "win32":  # where Ray's sockets are TCP ports
                if len(os.fsencode(folder)) > _LONGEST_PATH:
                    folder = _short_link(folder, where)
                    stack.callback(folder.unlink, missing_ok=True)
                with socket.socket(socket.AF_UNIX) as probe:  # some shared folders take files but no sockets
                    probe.bind(str(folder / "probe"))
        except OSError as error:
            raise RunError(
                f"Ray cannot keep its files in {where}: {error.strerror}. Set {_VARIABLE} to another folder."
            ) from None
        yield folder


def _short_link(folder: Path, where: str) -> Path:
    for base in _SHORT_FOLDERS:
        with suppress(OSError):
            link = Path(base, folder.name)
            link.symlink_to(folder)
            return link
    raise RunError(
        f"The path of {where} is too long for Ray's sockets, and no link to it can be made in "
        f"{' or '.join(_SHORT_FOLDERS)}. Set {_VARIABLE} to a path of at most "
        f"{_LONGEST_PATH - len(folder.name) - 1} bytes."
    )
