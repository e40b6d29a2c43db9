"""The built-in strategies other than RELP. Each has an entry in conf/strategy/."""

from relp.core.strategies import (
    anticor,
    combining,
    corn,
    drp,
    follow_winner,
    ktpt,
    neighbours,
    npm,
    passive_aggressive,
    price_tracking,
    records,
    references,
    reversion,
    spolc,
    sspo,
    universal,
    weighted_reversion,
)
from relp.core.strategies.base import Strategy

BASELINES: tuple[type[Strategy], ...] = (
    anticor.Anticor,
    *(combining.SwitchingPortfolios, combining.AggregatedGradients, combining.GradientOverAssets),
    corn.Corn,
    drp.DoublyRegularised,
    *(follow_winner.ExponentiatedGradient, follow_winner.GradientWithMemory, follow_winner.OnlineNewtonStep),
    ktpt.KernelTrendTracking,
    *(neighbours.FollowTheLeader, neighbours.KernelNeighbours, neighbours.NearestNeighbours),
    npm.NetProfitMaximisation,
    *(passive_aggressive.Pamr, passive_aggressive.Wmamr, passive_aggressive.CwmrVar, passive_aggressive.CwmrStdev),
    *(price_tracking.PeakPriceTracking, price_tracking.TrendPromotedTracking, price_tracking.CompositeTrendTracking),
    *(records.BestSoFar, records.MarkovOfOrderZero, records.WeakAggregation),
    *(references.BuyAndHold, references.UniformRebalanced, references.BestAsset, references.BestRebalanced),
    *(reversion.Olmar, reversion.RobustMedianReversion, reversion.AdaptiveOlmar, reversion.TransactionCostOptimisation),
    spolc.ShortTermLossControl,
    sspo.ShortTermSparse,
    *(universal.UniversalPortfolio, universal.GaussianRandomWalk),
    weighted_reversion.GaussianWeightedReversion,
    weighted_reversion.LocalAdaptiveLearning,
    weighted_reversion.ReweightedTracking,
)
