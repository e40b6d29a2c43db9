"""The built-in strategies other than RELP. Each has an entry in conf/strategy/baselines.yaml."""

from relp.core.strategies.anticor import Anticor
from relp.core.strategies.base import Strategy
from relp.core.strategies.corn import Corn
from relp.core.strategies.follow_winner import ExponentiatedGradient, OnlineNewtonStep
from relp.core.strategies.passive_aggressive import CwmrVar, Pamr
from relp.core.strategies.references import BestAsset, BestRebalanced, BuyAndHold, UniformRebalanced
from relp.core.strategies.reversion import AdaptiveOlmar, Olmar, RobustMedianReversion, TransactionCostOptimisation

BASELINES: tuple[type[Strategy], ...] = (
    BuyAndHold,
    UniformRebalanced,
    BestAsset,
    BestRebalanced,
    ExponentiatedGradient,
    OnlineNewtonStep,
    Anticor,
    Corn,
    Pamr,
    CwmrVar,
    Olmar,
    RobustMedianReversion,
    AdaptiveOlmar,
    TransactionCostOptimisation,
)
