"""Finished work, under keys made from everything that affects it. docs/results.md gives the format."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from relp.core.kernel import Floats, Integers
from relp.core.trading.scoring import Outcome
from relp.results.manifest import check_format
from relp.support.files import replacing
from relp.support.settings import identity_text
from relp.support.version import METHOD_VERSION

FORMAT = 1
READERS = 4  # threads; unpacking and checksums leave Python free


def content_key(*parts: Any) -> str:
    text = identity_text(METHOD_VERSION, *parts)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class Store:
    """Each item is one Parquet file: a JSON header, named arrays, and a checksum of both."""

    def __init__(self, output_dir: Path) -> None:
        self._folder = output_dir / "store"

    def path(self, key: str) -> Path:
        return self._folder / f"{key}.parquet"

    def keys(self) -> set[str]:
        """Of the files that are there, intact or not."""
        with suppress(FileNotFoundError), os.scandir(self._folder) as files:  # the recorder polls, and glob is slow
            return {file.name.removesuffix(".parquet") for file in files if file.name.endswith(".parquet")}
        return set()

    def saved_since(self, key: str, timestamp: float) -> bool:
        with suppress(FileNotFoundError):
            return self.path(key).stat().st_mtime >= timestamp
        return False

    def checksum(self, key: str) -> str | None:
        """Return the checksum that an item was saved with, without reading its arrays. None if there is no item."""
        try:
            return str(pq.read_schema(self.path(key)).metadata[b"sha256"].decode())
        except (OSError, pa.ArrowException, ValueError, LookupError, TypeError):
            return None

    def clear_partial_files(self) -> None:
        """Left by a killed run. Call it with the folder's lock held."""
        for path in self._folder.glob(".*.partial"):
            path.unlink()

    def save_outcome(self, key: str, outcome: Outcome) -> None:
        arrays = {"factors": outcome.factors} | ({} if outcome.weights is None else {"weights": outcome.weights})
        arrays |= {f"followed/{name}": values for name, values in outcome.followed.items()}
        arrays |= {f"cells/{name}": values for name, values in outcome.cells.items()}
        self.save(key, {"metrics": outcome.metrics, "diagnostics": outcome.diagnostics}, arrays)

    def outcome(self, key: str) -> Outcome | None:
        """Return None if the result is missing or damaged, or is one of the NaN results that relp 0.2 could store."""
        if (item := self.load(key)) is None:
            return None
        header, arrays = item

        def under(prefix: str) -> dict[str, Floats]:
            return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}

        followed, cells = under("followed/"), under("cells/")
        outcome = Outcome(
            arrays["factors"], header["metrics"], arrays.get("weights"), followed, header["diagnostics"], cells
        )
        return outcome if outcome.is_finite else None

    def summaries(self, keys: Collection[str]) -> dict[str, Outcome]:
        """Those that are intact, without their weights."""

        def summary(key: str) -> Outcome | None:
            return (outcome := self.outcome(key)) and replace(outcome, weights=None)

        with ThreadPoolExecutor(READERS) as threads:
            return {key: own for key, own in zip(keys, threads.map(summary, keys), strict=True) if own}

    def save_relatives(self, key: str, relatives: pd.DataFrame, states: Integers | None = None) -> None:
        index = relatives.index.to_timestamp() if isinstance(relatives.index, pd.PeriodIndex) else relatives.index
        dated = isinstance(index, pd.DatetimeIndex)
        header: dict[str, Any] = {
            "assets": list(map(str, relatives.columns)),
            "dates": list(index.tz_localize(None).astype(str)) if dated else None,
        }
        header |= {} if dated else {"first_period": int(index[0]) if index.dtype.kind in "iu" else 1}
        self.save(
            key,
            header,
            {"relatives": relatives.to_numpy()} | ({} if states is None else {"states": states.astype(float)}),
        )

    def states(self, key: str) -> Integers | None:
        item = self.load(key)
        return item[1]["states"].astype(np.int8) if item and "states" in item[1] else None

    def relatives(self, key: str) -> pd.DataFrame | None:
        if (item := self.load(key)) is None:
            return None
        header, values = item[0], item[1]["relatives"]
        if header["dates"]:
            return pd.DataFrame(values, pd.DatetimeIndex(header["dates"], name="date"), header["assets"])
        first = header.get("first_period", 1)
        return pd.DataFrame(values, pd.RangeIndex(first, first + len(values), name="period"), header["assets"])

    def save(self, key: str, header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> None:
        flat = {name: np.ascontiguousarray(values, dtype="<f8").ravel() for name, values in arrays.items()}
        shapes = {name: values.shape for name, values in arrays.items()}
        text = json.dumps({"format": FORMAT, "key": key, "shapes": shapes, **header}).encode()
        columns = {name: pa.LargeListArray.from_arrays([0, len(values)], values) for name, values in flat.items()}
        table = pa.table(columns or {"empty": [0]}, metadata={"relp": text, "sha256": _checksum(text, flat)})
        with replacing(self.path(key)) as scratch:
            pq.write_table(table, scratch, compression="zstd", use_dictionary=False, write_statistics=False)

    def load(self, key: str) -> tuple[dict[str, Any], dict[str, Floats]] | None:
        """None if the item is missing or damaged."""
        try:
            table = pq.ParquetFile(self.path(key)).read(use_threads=False)
            text, checksum = table.schema.metadata[b"relp"], table.schema.metadata[b"sha256"]
            header = json.loads(text)
            check_format(self.path(key), header["format"], FORMAT)
            flat = {name: table[name][0].values.to_numpy() for name in header["shapes"]}
            if _checksum(text, flat) != checksum or header["key"] != key:
                return None
            return header, {name: flat[name].reshape(shape) for name, shape in header["shapes"].items()}
        except (OSError, pa.ArrowException, ValueError, LookupError, TypeError, AttributeError):
            return None


class MemoryStore(Store):
    """For work that leaves no files."""

    def __init__(self) -> None:
        self._items: dict[str, tuple[dict[str, Any], dict[str, Floats]]] = {}

    def save(self, key: str, header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> None:
        self._items[key] = (
            json.loads(json.dumps(header)),
            {name: np.asarray(own, float) for name, own in arrays.items()},
        )

    def load(self, key: str) -> tuple[dict[str, Any], dict[str, Floats]] | None:
        return self._items.get(key)


def _checksum(header: bytes, arrays: Mapping[str, Floats]) -> bytes:
    digest = hashlib.sha256(header)
    for values in arrays.values():
        digest.update(values.data)
    return digest.hexdigest().encode()
