"""From a path to the contents of its files: through folders, globs, archives and compression."""

import bz2
import glob
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from relp.data.limits import MAX_ASSETS, MAX_BYTES, check_limit
from relp.data.reader.reading import Reading
from relp.errors import DataError, RelpError, some

_COMPRESSED = {".gz", ".bz2", ".xz"}
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".mat", ".feather", ".arrow"}
# Beside tables, these are more often a description, or the download that the tables came from.
_OTHERS = {".json", ".jsonl", ".zip", ".npy", ".npz", ".ods", ".xlsb"}
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip,
    b"\xfd7zXZ": lzma,
    **{b"BZh%d1AY" % level: bz2 for level in range(1, 10)},  # the mark includes the compression level
}
_DEEPEST = 3


class File(NamedTuple):
    source: str
    name: str
    content: bytes


def stem(path: PurePath) -> str:
    return PurePath(path.stem).stem if path.suffix.lower() in _COMPRESSED else path.stem


def files_at(path: Path, reading: Reading) -> Iterator[File]:
    paths = _paths(path, reading)
    for file, name in zip(paths, _names(paths), strict=True):
        try:
            check_limit(str(file), file.stat().st_size, MAX_BYTES, "bytes")
            with file.open("rb") as stream:
                content = stream.read(MAX_BYTES + 1)
        except OSError as error:
            raise DataError(f"Cannot read {file}: {error.strerror}. Check the path and its permissions.") from None
        yield from _unpack(File(str(file), name, content), reading, 0)


def _names(paths: Sequence[PurePath]) -> list[str]:
    """Files such as AAA/prices.csv and BBB/prices.csv go by their folders, unless those are years or dates."""
    stems, folders = [stem(path) for path in paths], [path.parent.name for path in paths]
    are_periods = all(re.fullmatch(r"(\w+=)?(19|20)\d\d([-_ ]?(Q\d|H\d|\d\d)){0,2}", folder) for folder in folders)
    return folders if len(set(stems)) == 1 < len(set(folders)) and not are_periods else stems


def is_one_document(archive: zipfile.ZipFile) -> bool:
    """Workbooks and NumPy's .npz are zip files too."""
    names = archive.namelist()
    is_workbook = "content.xml" in names or any(name.startswith("xl/") for name in names)
    return is_workbook or all(name.endswith(".npy") for name in names)


def _paths(path: Path, reading: Reading) -> list[Path]:
    try:
        if path.is_dir():
            entries = sorted(path.iterdir())
            names = _price_files(str(path), [entry.name + "/" * entry.is_dir() for entry in entries], reading)
            files = [path / name for name in names]
        elif path.exists():
            return [path]
        else:
            matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207 (the pattern may be absolute)
            files = sorted(match for match in matches if match.is_file())
        size = sum(file.stat().st_size for file in files)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
    if not files:
        raise DataError(f"There is no price file at {path}. Check the path.")
    check_limit(str(path), len(files), MAX_ASSETS, "files")
    check_limit(str(path), size, MAX_BYTES, "bytes")
    return files


def _price_files(source: str, names: Sequence[str], reading: Reading) -> list[str]:
    def suffix(name: str) -> str:
        path = PurePath(name.lower())
        is_other = name.endswith("/") or path.stem in ("readme", "license", "licence")
        return "" if is_other else (PurePath(path.stem).suffix or ".csv") if path.suffix in _COMPRESSED else path.suffix

    visible = [name for name in names if not any(part.startswith((".", "~$", "__MACOSX")) for part in name.split("/"))]
    tables, others = ([name for name in visible if suffix(name) in kinds] for kinds in (_TABLES, _OTHERS))
    chosen = tables or others
    if left := [name for name in visible if name not in chosen]:
        if not chosen:
            raise DataError(f"There is no price file in {source}, only {some(left)}. Name a file, or give a glob.")
        reading.change(source, "files", f"did not read {some(left)}", "their names are not those of price tables")
    return chosen


def _unpack(file: File, reading: Reading, depth: int) -> Iterator[File]:
    module = next((module for mark, module in _DECOMPRESSORS.items() if file.content.startswith(mark)), None)
    if module is None and not file.content.startswith(b"PK\x03\x04"):
        reading.spend(file.source, len(file.content))
        yield file
        return
    if depth == _DEEPEST:
        raise DataError(f"{file.source} has archives within archives. Unpack it.")
    try:
        if module:
            with module.open(io.BytesIO(file.content)) as stream:
                yield from _unpack(file._replace(content=_read(file.source, stream, reading)), reading, depth + 1)
        else:
            yield from _members(file, reading, depth)
    except RelpError:
        raise
    except Exception as error:  # each decompressor has errors of its own
        raise DataError(f"{file.source} is a damaged or encrypted archive ({error!r:.100}). Unpack it.") from None


def _members(file: File, reading: Reading, depth: int) -> Iterator[File]:
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        if is_one_document(archive):
            reading.spend(file.source, sum(member.file_size for member in archive.infolist()))
            yield file
            return
        names = sorted(member.filename for member in archive.infolist() if not member.is_dir())
        names = _price_files(file.source, names, reading) if len(names) > 1 else names
        check_limit(file.source, len(names), MAX_ASSETS, "files")
        declared = sum(archive.getinfo(name).file_size for name in names)
        check_limit(file.source, declared, MAX_BYTES, "bytes when unpacked")
        for name, short in zip(names, _names([PurePath(name) for name in names]), strict=True):
            with archive.open(name) as stream:
                member = File(f"{file.source}/{name}", short, _read(file.source, stream, reading))
            yield from _unpack(member, reading, depth + 1)


def _read(source: str, stream: Any, reading: Reading) -> bytes:
    content = stream.read(reading.bytes_left + 1)
    if len(content) > reading.bytes_left:
        reading.spend(source, len(content))
    return bytes(content)
