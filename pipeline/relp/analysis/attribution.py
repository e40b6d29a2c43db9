"""Which assets made and lost a strategy's money."""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats

# Costs and losses can leave several assets with more than half of what remains.
_CLEAR_LEAD = 1.5  # over the next asset
_LEAST_SHARE = 0.4  # of the growth before costs


class Attribution(NamedTuple):
    """Both arrays have a value for each asset, and a last one for the costs."""

    growth: Floats
    """These add up to the logarithm of the final wealth."""
    money: Floats
    """These add up to the final wealth less 1. Late periods weigh more, since more is invested in them."""

    @property
    def dominant(self) -> int | None:
        """The asset that made more than half of a gain, if one clearly did."""
        by_asset = self.growth[:-1]
        if len(by_asset) < 2 or not self.growth.sum() > 0.01:
            return None
        second, first = np.sort(by_asset)[-2:]
        return (
            int(by_asset.argmax())
            if first > max(self.growth.sum() / 2, _LEAST_SHARE * by_asset.sum(), _CLEAR_LEAD * second)
            else None
        )


def attribute(weights: Floats, relatives: Floats, factors: Floats) -> Attribution:
    """Each period's log return is shared among the assets in proportion to their gains, b_i (x_i − 1)."""
    gains = weights[: len(relatives)] * (relatives - 1)
    total = gains.sum(axis=1)
    scale = np.divide(np.log1p(total), total, out=np.ones(len(total)), where=total != 0)
    after_costs = factors / (1 + total)
    with np.errstate(over="ignore", invalid="ignore"):
        before = np.append(1.0, np.cumprod(factors[:-1]))
        money = np.append((before * after_costs) @ gains, before @ (after_costs - 1))
    return Attribution(np.append(scale @ gains, np.log(after_costs).sum()), money)
