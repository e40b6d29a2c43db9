"""Importing a user's module, and telling which code it is, so that no result of other code is taken for its own."""

import functools
import hashlib
import importlib
import importlib.machinery
import importlib.metadata
import os
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_IMPORTABLE = (".py", *importlib.machinery.EXTENSION_SUFFIXES)


class Package(NamedTuple):
    """The outermost package around a module, or the module itself if it is in none."""

    name: str
    distribution: str = ""
    """Empty if it belongs to none, and then so is the version."""
    version: str = ""
    code_digest: str = ""
    """Of its Python files. Empty if it does not come from files."""
    data_digest: str = ""
    """Of the sizes and times of its other files. Empty for an ordinary install, whose version stands for those."""
    is_as_imported: bool = True
    """False if its files may have changed since this process imported them."""

    @property
    def title(self) -> str:
        return f"{self.distribution} {self.version}" if self.distribution else self.name


class _File(NamedTuple):
    path: Path
    size: int
    modified: int
    """In nanoseconds."""


_files_when_imported: dict[str, list[_File]] = {}


def import_with_package(module_name: str) -> tuple[ModuleType, Package]:
    """Import a module, and describe its package as that is on the disk now."""
    imported_before = set(sys.modules)
    if module_name not in imported_before:
        importlib.invalidate_caches()  # it may have been installed since this process started
    module = importlib.import_module(module_name)
    outermost = _outermost_package(module_name)
    if outermost is None:
        return module, Package(module_name)

    name, main_file = outermost
    location = main_file.parent if main_file.stem.partition(".")[0] == "__init__" else main_file
    if location == main_file and "." in name:  # A folder with no __init__.py holds the modules that it may import.
        location = main_file.parents[name.count(".") - 1]
        name = name.partition(".")[0]
    root = location.parents[name.count(".")]
    distribution, is_editable = _distribution_of(main_file, location, root, search_path_state())
    watches_all_files = is_editable or distribution is None

    files = _files_at(location)
    watched = [file for file in files if watches_all_files or file.path.name.endswith(_IMPORTABLE)]
    if name not in imported_before or (name not in _files_when_imported and _predate_this_process(watched)):
        _files_when_imported[name] = watched
    other_files = [file for file in files if file.path.suffix != ".py"]
    watches_other_files = other_files and watches_all_files
    return module, Package(
        name,
        distribution=distribution.name if distribution else "",
        version=distribution.version if distribution else "",
        code_digest=_digest_of_code(tuple(file for file in files if file.path.suffix == ".py"), root),
        data_digest=hashlib.sha256(repr(other_files).encode()).hexdigest()[:16] if watches_other_files else "",
        is_as_imported=_files_when_imported.get(name) == watched,
    )


def search_path_state() -> tuple[tuple[str, int], ...]:
    """Return a value that changes when a package is installed or removed, under which to cache what is installed."""
    state = []
    for folder in sys.path:
        with suppress(OSError):
            state.append((str(Path(folder).absolute()), Path(folder).stat().st_mtime_ns))
    return tuple(state)


def _outermost_package(module_name: str) -> tuple[str, Path] | None:
    """Return its name and its main file. A namespace package, which many distributions may share, has no file."""
    parts = module_name.split(".")
    for length in range(1, len(parts) + 1):
        name = ".".join(parts[:length])
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and Path(file).is_file():
            return name, Path(file).absolute()
    return None


def _files_at(location: Path) -> list[_File]:
    paths = [location] if location.is_file() else []
    for folder, subfolders, names in os.walk(location, followlinks=True):
        subfolders[:] = [name for name in subfolders if name != "__pycache__" and not name.startswith(".")]
        paths += [Path(folder, name) for name in names if not name.startswith(".")]
    files = []
    for path in sorted(paths, key=Path.as_posix):
        with suppress(OSError):  # such as a link that leads nowhere
            status = path.stat()
            files.append(_File(path, status.st_size, status.st_mtime_ns))
    return files


def _predate_this_process(files: list[_File]) -> bool:
    """An installer may give a file an old time of modification, but not an old time of its last change of status."""
    import psutil

    started = psutil.Process().create_time()
    return all(max(file.modified / 1e9, file.path.stat().st_ctime) < started for file in files)


@functools.lru_cache(maxsize=64)
def _digest_of_code(files: tuple[_File, ...], root: Path) -> str:
    """Return a digest that is equal on two machines exactly when they have the same files."""
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.path.relative_to(root).as_posix().encode() + b"\0")
        digest.update(file.path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:16]


@functools.lru_cache(maxsize=64)
def _distribution_of(
    main_file: Path, location: Path, root: Path, path_state: object
) -> tuple[importlib.metadata.Distribution | None, bool]:
    """Return the distribution that provides a package, and whether it is an editable install."""
    line_of_record = f"\n{main_file.relative_to(root).as_posix()},"
    for distribution in importlib.metadata.distributions(path=[str(root)]):
        if line_of_record in "\n" + _metadata_file(distribution, "RECORD"):
            return distribution, False
    for distribution in importlib.metadata.distributions():
        if '"editable"' not in _metadata_file(distribution, "direct_url.json"):
            continue
        # An editable install is a .pth file that lists the package's parent, or a finder that names the package.
        for file in distribution.files or ():
            with suppress(OSError, UnicodeError):
                text = file.read_text() if file.suffix in (".pth", ".py") else ""
                if str(root) in text.splitlines() or repr(str(location))[1:-1] in text:
                    return distribution, True
    return None, False


def _metadata_file(distribution: importlib.metadata.Distribution, name: str) -> str:
    """Return the text of such a file, or nothing if it is unreadable: one package's fault must not stop the others."""
    try:
        return distribution.read_text(name) or ""
    except (OSError, UnicodeError):
        return ""
