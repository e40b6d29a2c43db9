"""Reading overrides in Hydra's grammar: KEY=VALUE, ~KEY, and the sweeps of a multirun."""

import math
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from relp.config.layers import Change, Deletion, KeyPath, Layer, Source, escape_interpolation, leaves, with_whole_name
from relp.errors import ConfigError, some
from relp.support.redaction import hide_password

if TYPE_CHECKING:  # Hydra's parser is slow to import, and most calls have no overrides.
    from hydra.core.override_parser.types import Override, RangeSweep

MAX_COMBINATIONS = 10_000
_RANGE_DIGITS = 9  # The values of a range are rounded to this many digits beyond its step's first.
_DATE_KEYS = {"data.start", "data.end"}
# These hold the user's own text, which Hydra's grammar would split, convert or interpolate.
_TEXT_KEYS = {
    *_DATE_KEYS,
    *("output_dir", "tracking.uri", "tracking.experiment", "executor.address"),
    *("data.column", "data.date_column", "data.symbol_column", "data.sheet"),
}
_LIST_KEYS = {"dataset": "datasets", "strategy": "strategies"}
_SWEEP_FUNCTION = re.compile(r"\s*(choice|range|glob|sort|shuffle|tag|interval)\(")


class SweptKey(NamedTuple):
    """An override with several values, such as kappa=0.3,2."""

    key: str
    values: list[Any]

    def changes(self, value: Any) -> list[Change]:
        """Return what the override sets when it takes one of its values."""
        if self.key in _TEXT_KEYS and value is not None:
            value = escape_interpolation(str(value))
        return list(leaves(value, _path_of(self.key)))


def override_layer(overrides: Sequence[str]) -> Layer:
    changes = [change for override in overrides for change in parse_override(override)]
    return Layer(tuple(changes), Source.OVERRIDES)


def parse_override(override: str) -> list[Change]:
    """Read an override that is not a sweep. Any key may be set: the schema then names the nearest valid ones."""
    if isinstance(override, str) and override.startswith("~"):
        return [_parse_deletion(override)]
    key, text = _split(override)
    is_quoted = re.fullmatch(r"'.*'|\".*\"", text)
    is_text = key in _TEXT_KEYS and text != "null" and not is_quoted
    if is_text and not (key in _DATE_KEYS and _looks_like_a_sweep(text)):
        return list(leaves(escape_interpolation(text), _path_of(key)))
    parsed = _parse(key, text)
    if parsed.is_sweep_override():
        as_list = "" if is_text or _SWEEP_FUNCTION.match(text) else f" For a list, write {key}=[{hide_password(text)}]."
        raise ConfigError(
            f"{_shown(override)} is a sweep, which runs each value. That takes the flag -m of `relp run`.{as_list}"
        )
    return list(leaves(parsed.value(), _path_of(key)))


def parse_sweep(override: str, names_for: Callable[[str], list[str]]) -> SweptKey | None:
    """Read an override of a multirun. Return None if it has a single value.

    `names_for` takes a key, and returns the names among which glob(...) chooses.
    """
    if override.startswith("~"):
        return None
    key, text = _split(override)
    if key in _TEXT_KEYS and not _looks_like_a_sweep(text):
        return None
    parsed = _parse(key, text)
    if not parsed.is_sweep_override():
        return None
    return SweptKey(key, _values_of(parsed, key, override, names_for))


def _values_of(sweep: "Override", key: str, override: str, names_for: Callable[[str], list[str]]) -> list[Any]:
    from hydra.core.override_parser.types import Glob, RangeSweep

    if not sweep.is_discrete_sweep():
        raise ConfigError(f"{_shown(override)} has no list of values. Write range(START,STOP,STEP) or A,B,C.")
    kind = sweep.value()
    if isinstance(kind, Glob):
        if matches := kind.filter(names_for(key)):
            return matches
        raise ConfigError(f"{_shown(override)} matches no name. Choose from: {some(names_for(key), 40)}.")
    if isinstance(kind, RangeSweep):
        return _range(sweep, kind, override)
    return [_parse(key, text).value() for text in sweep.sweep_string_iterator()]


def _range(sweep: "Override", bounds: "RangeSweep", override: str) -> list[Any]:
    """A range is counted first, since listing a huge one would never end."""
    count = ((bounds.stop or 0) - (bounds.start or 0)) / bounds.step if bounds.step else math.nan
    if not math.isfinite(count):
        raise ConfigError(f"{_shown(override)} never ends. Give it a finite start and stop, and a step.")
    if count <= 0:
        raise ConfigError(f"{_shown(override)} has no values. A range is range(START,STOP,STEP), without its STOP.")
    check_size(math.ceil(round(count, _RANGE_DIGITS)))
    values: list[Any] = list(sweep.sweep_iterator())
    # Hydra's range(0.1,0.5,0.1) has 0.30000000000000004, whose result would not be that of kappa=0.3 in the store.
    decimals = _RANGE_DIGITS - math.ceil(math.log10(abs(bounds.step)))
    rounded = [round(value, decimals) + 0 for value in values]  # Adding 0 turns -0.0 into 0.0.
    return [value for value in rounded if value != bounds.stop]


def check_size(combinations: int) -> None:
    if combinations > MAX_COMBINATIONS:
        raise ConfigError(
            f"The sweep has {combinations:,} combinations and the limit is {MAX_COMBINATIONS:,}. Use fewer values. "
            "For many values of κ and λ, `relp run sensitivity` is far quicker."
        )


def _parse_deletion(override: str) -> Change:
    key, has_value, text = override.removeprefix("~").partition("=")
    if not key:
        raise ConfigError("~ must be followed by the key to delete, as in ~trading.max_weight.")
    if has_value and key not in _TEXT_KEYS and _parse(key, text).is_sweep_override():
        raise ConfigError(f"{_shown(override)} cannot be swept. Write ~{key}, with one value or none.")
    expected = tuple(parse_override(override.lstrip("~"))) if has_value else ()
    return Change(_path_of(key), Deletion(expected))


def _split(override: str) -> tuple[str, str]:
    if not isinstance(override, str) or "=" not in override:
        raise ConfigError(f"{_shown(override)} is not an override. Write KEY=VALUE, such as gammas=[0.002].")
    key, _, text = override.lstrip("+").partition("=")
    if key in _LIST_KEYS and not text.startswith("{"):
        raise ConfigError(f"Write {_LIST_KEYS[key]}=[{text}] in place of {override}.")
    return key, text


def _parse(key: str, text: str) -> "Override":
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    try:
        return OverridesParser.create().parse_override(f"++{key}={text}")
    except HydraException:
        shown = _shown(f"{key}={text}")
        raise ConfigError(f"Cannot read {shown}. Close every bracket, and put 'quotes' around odd text.") from None


def _looks_like_a_sweep(text: str) -> bool:
    return "," in text or bool(_SWEEP_FUNCTION.match(text))


def _path_of(key: str) -> KeyPath:
    return with_whole_name(tuple(key.split(".")))


def _shown(override: object) -> str:
    return repr(hide_password(str(override)))
