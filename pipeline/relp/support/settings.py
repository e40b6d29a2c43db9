"""The base of every typed group of settings."""

import json
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relp.errors import ConfigError, unknown_name
from relp.support.redaction import redact_error

CostRate = Annotated[float, Field(ge=0, lt=1)]


def as_list(value: Any) -> Any:
    """Accept one value where a list is expected."""
    return value if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


class Settings(BaseModel):
    """Immutable, hashable and checked when built."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def check_keys(cls, keys: Iterable[str], where: str = "") -> None:
        """`where` is the config key that holds these settings, for messages."""
        prefix = f"{where}." if where else ""
        for key in keys:
            if key not in cls.model_fields:
                raise ConfigError(unknown_name("key", str(key), cls.model_fields, prefix))

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Build from a user's values, or refuse them in one line."""
        cls.check_keys(values, where)
        fields = dict(values)
        for name, field in cls.model_fields.items():
            nested = field.annotation
            if isinstance(fields.get(name), Mapping) and isinstance(nested, type) and issubclass(nested, Settings):
                fields[name] = nested.parse(fields[name], f"{where}.{name}".lstrip("."))
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(filter(None, [where, *map(str, first["loc"][:1])]))
            if first["type"] == "missing":
                raise ConfigError(f"{key} is missing. Give it a value.") from None
            reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            if first["type"] == "too_short":
                reason = f"it needs at least {first['ctx']['min_length']} in its list"
            shown = f"{key}={redact_error(repr(first['input'])):.80}" if first["loc"] else key or "That"
            raise ConfigError(f"{shown} is not valid: {reason}.{_percent_remedy(first)}") from None

    def describe(self) -> dict[str, Any]:
        """Every value as plain data, nested settings included."""
        return {name: _plain(value) for name, value in self}


class Component(Settings):
    """Settings that also say which of several implementations they belong to."""

    kind: ClassVar[str]
    """The value of `type` that selects this class in the config."""

    def describe(self) -> dict[str, Any]:
        return {"type": self.kind, **super().describe()}


def identity_text(*descriptions: Any) -> str:
    """Return the text by which things are told apart: in the store's keys, and in deciding what shares work."""
    return json.dumps(descriptions, sort_keys=True, default=repr)


def _percent_remedy(problem: Mapping[str, Any]) -> str:
    """Return the remedy for a rate or a share that was probably typed in percent, and else nothing."""
    number = problem["input"]
    if type(number) not in (int, float) or not 1 <= abs(number) < 100:
        return ""
    bounds = problem.get("ctx", {})
    is_above_a_share = 0 < bounds.get("lt", bounds.get("le", 0)) <= 1 and number / 100 < bounds.get("lt", 1)
    is_below_a_rate = bounds.get("gt") == -1
    return f" For {number:g}%, write {number / 100:g}." if is_above_a_share or is_below_a_rate else ""


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.describe()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value
