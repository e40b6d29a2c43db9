"""The record of one `relp run`: what was asked for, and under which keys its results are stored."""

import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError, model_validator

from relp.data.old_wording import record_from_wording
from relp.data.record import ReadRecord
from relp.errors import DataError
from relp.support import version
from relp.support.files import write_text
from relp.support.settings import as_list

FORMAT = 1
MULTIRUN_FORMAT = 2
"""That of a multirun's manifest. A release that knows only format 1 would take its combinations for one another."""
REPORT_FILES = ("results.csv", "report.html")
"""These are written last, so a run that was stopped can leave figures and tables without them."""
REPORT_PARTS = (*REPORT_FILES, "figures", "tables")
"""What an experiment's folder holds beside its manifests."""
SWEPT_PREFIX = "swept."
Role = Literal["main", "repeat", "cost", "grid"]


class Entry(BaseModel):
    """One back-test, or one sweep."""

    key: str
    dataset: str
    gamma: float
    strategy: str
    label: str
    family: str
    scheme: str
    kappa: float | None
    lambda_multiple: float | None
    parameters: dict[str, Any]
    studies: list[str]
    role: Role = "main"
    """Other than main: run for a robustness check, with noise, at another cost, or as a sweep."""
    repeat: int | None = None
    variant: str = ""
    """What tells it from other entries of the same strategy, such as "λ = 50γ"."""
    is_sweep: bool = False
    hindsight: bool = False
    untuned: str | None = None
    as_printed: bool = False
    """The data and every setting are the paper's."""
    trading: dict[str, Any] = {}
    """The `trading.*` settings that are not the paper's."""
    swept: dict[str, str] = {}
    """In a multirun, the swept keys that make a difference to it, with its value of each."""
    swept_config: dict[str, Any] = {}
    """In a multirun, its own version of the parts of the config in which the combinations differ."""
    in_study: dict[str, dict[str, Any]] = {}
    """For a study in which it has another role, label or variant, those fields."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Open a `Comparison` or a `Study` that was pickled by a release which had no multirun."""
        super().__setstate__(state | {"__dict__": {"swept": {}, "swept_config": {}} | state["__dict__"]})

    def as_in(self, study: str) -> "Entry":
        return self.model_copy(update=self.in_study[study]) if study in self.in_study else self

    def fixes(self, parameter: str) -> bool:
        """RELP reports both κ and λ as followed, even if one never changes."""
        return parameter in ("kappa", "lambda_multiple") and getattr(self, parameter) is not None

    @property
    def identity(self) -> tuple[str, str, str]:
        """Equal numbers under two names are two back-tests."""
        return self.key, self.dataset, self.strategy

    @property
    def name(self) -> str:
        repeat = "" if self.repeat is None else f"noise {self.repeat + 1}"
        parts = [self.contender, self.dataset, f"γ = {percent(self.gamma)}", self.variant, repeat]
        return " · ".join(filter(None, parts))

    @property
    def swept_columns(self) -> dict[str, str]:
        """Its swept values, under the names that they have in results.csv and in MLflow."""
        return {SWEPT_PREFIX + key: value for key, value in self.swept.items()}

    @property
    def swept_text(self) -> str:
        """Its swept values, such as "risk=sample, kappa=2", but for those that its data set's name has."""
        shown = {key: value for key, value in self.swept.items() if key.partition(".")[0] != "data"}
        with_short_names = {key.removeprefix(f"strategy.{self.strategy}."): value for key, value in shown.items()}
        return describe_swept(with_short_names if len(with_short_names) == len(shown) else shown)

    @property
    def full_label(self) -> str:
        return ", ".join(filter(None, [self.label, self.swept_text]))

    @property
    def contender(self) -> str:
        """Its strategy with its swept values, which is the same on every data set and at every cost rate."""
        return ", ".join(filter(None, [self.strategy, self.swept_text]))


class Dataset(BaseModel):
    key: str
    digest: str
    periods_per_year: float
    paper_name: str | None
    facts: dict[str, str]
    notices: list[str]
    record: ReadRecord

    @model_validator(mode="before")
    @classmethod
    def _add_record(cls, values: Any) -> Any:
        """Give a record to a data set in a manifest of relp 0.1 or 0.2, which has only the messages."""
        return _with_record(values)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Do the same for a `Comparison` or a `Study` that one of those releases pickled."""
        super().__setstate__(state | {"__dict__": _with_record(state["__dict__"])})


def _with_record(values: Any) -> Any:
    if isinstance(values, dict) and "record" not in values and isinstance(values.get("facts"), dict):
        return values | {"record": record_from_wording(values["facts"], as_list(values.get("notices")))}
    return values


class Study(BaseModel):
    """An experiment, or one of the parts that it includes."""

    name: str
    config: dict[str, Any]


class Manifest(BaseModel):
    format: int = FORMAT
    id: str = ""
    started: datetime = Field(default_factory=lambda: datetime.now(UTC))
    experiment: str
    description: str
    method_version: int = 1
    code_version: str = ""
    git_commit: str | None = None
    status: Literal["running", "finished", "failed", "interrupted"] = "running"
    studies: list[Study]
    datasets: dict[str, Dataset]
    entries: list[Entry]
    notices: list[str]
    reused: list[str] = []
    """The keys that were stored already."""
    failures: dict[str, str] = {}
    """By key, why a back-test has no result."""
    tasks_by_node: dict[str, int] = {}

    def start(self) -> None:
        """Note when the run starts, and with which code.

        Call it with the folder's lock held, so that ids sort in the order in which runs had the folder.
        """
        self.code_version = version.code_version()
        self.git_commit = version.git_commit()
        self.started = datetime.now(UTC)
        self.id = f"{self.started:%Y%m%d-%H%M%S-%f}-{secrets.token_hex(3)}"

    def path(self, output_dir: Path) -> Path:
        return output_dir / self.experiment / "invocations" / f"{self.id}.json"

    def save(self, output_dir: Path) -> None:
        unused = {"entries": {"__all__": {"swept", "swept_config"}}} if self.format < MULTIRUN_FORMAT else None
        write_text(self.path(output_dir), self.model_dump_json(exclude=unused))

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            content = path.read_bytes()
            check_format(path, _Versioned.model_validate_json(content).format, MULTIRUN_FORMAT)
            return cls.model_validate_json(content)
        except (OSError, ValidationError):
            raise DataError(f"{path} is damaged. Delete it, and run its experiment again.") from None


class _Versioned(BaseModel):
    format: int


def check_format(path: Path, found: int, known: int) -> None:
    if found > known:
        raise DataError(f"{path} has format {found}, from a newer relp. Upgrade relp, or use another output_dir.")


def invocations(output_dir: Path, experiment: str | None = None) -> list[Path]:
    """The manifests in a results folder, oldest first."""
    paths = output_dir.glob("*/invocations/*.json")
    return sorted((p for p in paths if experiment in (None, p.parents[1].name)), key=lambda path: path.name)


def latest_invocations(output_dir: Path) -> dict[str, Path]:
    """The newest manifest of each experiment, by its name."""
    return {path.parents[1].name: path for path in invocations(output_dir)}


def percent(rate: float) -> str:
    return f"{100 * rate:.6g}%"


def at_rate(dataset: str, gamma: float) -> str:
    """Such as "djia, γ = 0.2%"."""
    return f"{dataset}, γ = {percent(gamma)}"


def describe_swept(values: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


def swept_under(swept: Mapping[str, str], *sections: str) -> dict[str, str]:
    """Return the swept values whose keys are in these sections of the config, as trading.cash is in trading."""
    return {key: value for key, value in swept.items() if key.partition(".")[0] in sections}
