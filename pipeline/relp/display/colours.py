"""The colours that the explorer, the still figures and MLflow share."""

import colorsys
import hashlib
import itertools
import math
from collections.abc import Sequence

# RELP is red or orange, and the references are black and blue. Those that a shipped study has together differ.
_COLOURS = {
    **{"relp": "#e377a2", "relp-top5": "#a50f15", "relp-sb": "#e6a400", "relp-grid": "#c2518b"},
    **{"relp-adap-1": "#f47d20", "relp-adap-2": "#e31a1c", "relp-hedge": "#b5651d", "relp-adap-2-mean": "#ff7f7f"},
    **{"ubah": "#222222", "ucrp": "#1f6fc0", "best": "#9a9a9a", "bcrp": "#5f7f99"},
    **{"rmr": "#1b7837", "tco1": "#8bc34a", "tco2": "#00a896"},
    **{"aolma": "#b39ddb", "cwmr-var": "#3f2b96", "olmar": "#9336c9", "pamr": "#e040d0"},
    **{"anticor": "#8c564b", "corn-k": "#9e9d24", "corn-u": "#c9a37c", "eg": "#56b4e9", "ons": "#6b6b6b"},
    **{"olmar-sb": "#e040d0", "rmr-sb": "#8c564b", "tco1-sb": "#e6a400", "tco2-sb": "#1f6fc0"},
}
_IN_TURN = (
    "#d62728",
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#8c564b",
    "#7b3fb8",
    "#7a7a7a",
    "#a6a820",
)
_COLOURS |= {f"kappa-{letter}": colour for letter, colour in zip("abcdefghij", _IN_TURN, strict=True)}
_COLOURS |= {f"lambda-{n}": colour for n, colour in zip(("i", "ii", "iii", "iv", "v", "vi"), _IN_TURN, strict=False)}
_ALIKE = 75  # apart, with each channel from 0 to 255
ASSET_COLOURS = (
    "#4e79a7",
    "#f28e2b",
    "#59a14f",
    "#e15759",
    "#76b7b2",
    "#edc948",
    "#b07aa1",
    "#ff9da7",
    "#9c755f",
    "#2f4b7c",
)
"""For the largest holdings, in order."""


def dashes_for(colours: Sequence[str]) -> list[int]:
    """0 for a solid line, and the number of another pattern where an earlier colour looks the same."""
    channels, dashes = [bytes.fromhex(colour[1:]) for colour in colours], list[int]()
    for own in channels:
        taken = {dash for other, dash in zip(channels, dashes, strict=False) if math.dist(own, other) < _ALIKE}
        dashes.append(next(dash for dash in itertools.count() if dash not in taken))
    return dashes


def strategy_colour(strategy: str) -> str:
    """It depends on the name alone, so that it is the same in every study."""
    if strategy in _COLOURS:
        return _COLOURS[strategy]
    hue, lightness = hashlib.sha256(strategy.encode()).digest()[:2]
    channels = colorsys.hls_to_rgb(hue / 256, 0.32 + 0.18 * lightness / 256, 0.75)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)
