"""The base of every typed group of settings."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relp.errors import ConfigError, unknown_name

CostRate = Annotated[float, Field(ge=0, lt=1)]


class Settings(BaseModel):
    """Immutable, hashable and checked when built."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Build from a user's values. `where` is the config key that holds them, for messages."""
        prefix = f"{where}." if where else ""
        for key in values:
            if key not in cls.model_fields:
                raise ConfigError(
                    unknown_name("key", f"{prefix}{key}", (prefix + n for n in cls.model_fields))
                )
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(
                [*filter(None, [where]), *(part for part in first["loc"] if isinstance(part, str))]
            )
            reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            if first["type"] == "missing":
                raise ConfigError(f"{key} is missing. Give it a value.") from None
            shown = f"{key}={first['input']!r}" if first["loc"] else key
            raise ConfigError(f"{shown} is not valid: {reason}.") from None

    def describe(self) -> dict[str, Any]:
        """Every value as plain data, nested settings included."""
        return {name: _plain(value) for name, value in self}


class Component(Settings):
    """Settings that also say which of several implementations they belong to."""

    kind: ClassVar[str]
    """The value of `type` that selects this class in the config."""

    def describe(self) -> dict[str, Any]:
        return {"type": self.kind, **super().describe()}


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.describe()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value
