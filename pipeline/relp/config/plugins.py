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
    try:
        entry_points = importlib.metadata.entry_points(group=GROUP)
    except (TypeError, ValueError) as error:
        raise ConfigError(
            f"Plug-ins cannot be looked up, since an installed package has a malformed entry_points.txt ({error}). "
            "Reinstall that package, or write package.module:Class in place of a plug-in's name."
        ) from None
    plugins = []
    for point in entry_points:
        assert point.dist is not None
        reference = point.value.partition("[")[0].replace(" ", "")  # without any extras
        plugins.append(Plugin(point.name, reference, f"{point.dist.name} {point.dist.version}"))
    return sorted(plugins)
