"""The strategies that installed packages offer by name, in the entry-point group `relp.strategies`."""

import functools
import importlib.metadata
from typing import NamedTuple

from relp.errors import ConfigError
from relp.support.packages import search_path_state

GROUP = "relp.strategies"


class Plugin(NamedTuple):
    name: str
    reference: str
    """Such as "package.module:Class"."""
    distribution: str
    """Its name and version."""


def installed_plugins() -> list[Plugin]:
    """Return them all, by name. None is imported, so a broken one does no harm here."""
    return _scan(search_path_state())


def find_plugin(name: str) -> Plugin | None:
    """Return the plug-in of this name, if there is one. A name that several offer is refused."""
    found = [plugin for plugin in installed_plugins() if plugin.name == name]
    if len(found) > 1:
        choices = " or ".join(f"{plugin.reference} from {plugin.distribution}" for plugin in found)
        raise ConfigError(f"Several plug-ins are named {name}. Write the class in its place: {choices}.")
    return found[0] if found else None


@functools.lru_cache(maxsize=1)
def _scan(path_state: object) -> list[Plugin]:
    """`importlib.metadata.entry_points` would fail for all if any one package had a malformed file."""
    by_distribution: dict[str, list[Plugin]] = {}
    for distribution in importlib.metadata.distributions():
        declarations = distribution.read_text("entry_points.txt") or ""
        if f"[{GROUP}]" in declarations:
            # Of two copies on the search path, Python imports the first.
            by_distribution.setdefault(distribution.name, _declared_by(distribution))
    return sorted(plugin for plugins in by_distribution.values() for plugin in plugins)


def _declared_by(distribution: importlib.metadata.Distribution) -> list[Plugin]:
    title = f"{distribution.name} {distribution.version}"
    try:
        entry_points = distribution.entry_points.select(group=GROUP)
    except (TypeError, ValueError):  # It is listed under the distribution's name, and is refused for naming no class.
        return [Plugin(distribution.name, "(unreadable entry_points.txt)", title)]
    return [Plugin(point.name, point.value.partition("[")[0].replace(" ", ""), title) for point in entry_points]
