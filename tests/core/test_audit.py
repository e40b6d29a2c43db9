import numpy as np
import pytest

import relp
from relp.config.catalogue import default_catalogue
from relp.core.ensemble import experts
from relp.core.ensemble.selection import Selection
from relp.core.kernel import frozen
from relp.core.solvers.audit import Trade
from relp.core.solvers.interface import Scs
from relp.core.solvers.problem import Problem
from support.markets import benchmark, market_of, random_relatives
from support.notices import allows_warnings

SHORT = market_of(benchmark("msci").relatives.iloc[:120].to_numpy())


def test_the_shortfall_by_hand():
    problem = Problem(np.array([1.01, 1.0]), np.eye(2) * 1e-4, np.array([0.5, 0.5]), 0, 0, 0)
    audit = default_catalogue().audit
    assert audit.shortfall(Trade(problem, np.array([0.0, 1.0]))) == pytest.approx(0.01, abs=1e-5)
    assert audit.shortfall(Trade(problem, np.array([1.0, 0.0]))) < 1e-12


@pytest.mark.parametrize(
    ("strategy", "victims"),
    [("relp", "experts"), ("relp-adap-1", "experts"), ("kappa-h", "experts"), ("relp-adap-2", "followers")],
)
def test_an_error_in_what_is_traded_is_reported(monkeypatch, strategy, victims):
    honest = experts.advance

    def with_inverted_forecast(estimates, kappas, *rest):
        if (len(kappas) > 1) == (victims == "followers"):
            estimates = estimates._replace(forecast=frozen(1 / estimates.forecast))
        return honest(estimates, kappas, *rest)

    monkeypatch.setattr(experts, "advance", with_inverted_forecast)
    with pytest.warns(relp.RelpWarning, match="audit found"):
        assert relp.backtest(benchmark("msci"), strategy).diagnostics["audited_solves"] == 5


@pytest.mark.parametrize(
    ("strategy", "settings"),
    [
        ("relp-adap-2", {}),
        ("relp-sb", {"method": {"gate": True}, "gamma": 0.0005}),
        ("relp", {"method": {"min_weight": 0.2}, "kappa": 8, "lambda_multiple": 1}),
        ("relp", {"gamma": 0.02, "kappa": 60, "lambda_multiple": 0.1}),
    ],
)
def test_following_the_methods_rules_is_no_error(strategy, settings):
    result = relp.backtest(SHORT, strategy, overrides=["audit.solves=90", "executor.block_periods=7"], **settings)
    assert result.diagnostics["audited_solves"] > 80
    assert result.diagnostics["audit_shortfall"] < 1e-7


@pytest.mark.parametrize(("cap", "least"), [(1, 0.01), (0.1, 0.05)])
def test_a_large_minimum_weight_is_no_error(cap, least):
    market, overrides = market_of(random_relatives(200, 20, 1, 0.02)), [f"method.min_weight={least}", "audit.solves=80"]
    assert relp.backtest(market, trading={"max_weight": cap}, overrides=overrides).diagnostics["audit_shortfall"] < 1e-6


@pytest.mark.parametrize("scheme", [{"kappa_scheme": "top-mean"}, {"lambda_scheme": "top-mean"}])
def test_an_error_in_a_mean_of_portfolios_is_reported(monkeypatch, scheme):
    assert relp.backtest(SHORT, "relp-adap-1", **scheme).diagnostics["audit_shortfall"] < 1e-7
    honest = Selection.finish

    def reversed_weights(self, portfolios, block):
        honest(self, portfolios, block)
        self.weights[block.start : block.stop] = self.weights[block.start : block.stop, ::-1].copy()

    monkeypatch.setattr(Selection, "finish", reversed_weights)
    with pytest.warns(relp.RelpWarning, match="audit found"):
        relp.backtest(SHORT, "relp-adap-1", **scheme)


def test_a_trade_behind_the_gate_is_reported():
    problem = Problem(np.array([1.01, 1.0]), np.eye(2) * 1e-2, np.array([0.9, 0.1]), 20, 0, 0)
    assert default_catalogue().audit.shortfall(Trade(problem, np.array([0.5, 0.5])), gate=True) > 0.1


def test_an_auditor_that_fails_is_reported(monkeypatch):
    monkeypatch.setattr(Scs, "solve", lambda self, problem: None)
    with pytest.warns(relp.RelpWarning, match="own solver failed on 5 solves"):
        relp.backtest(SHORT)


def test_a_sloppy_solver_is_reported():
    with pytest.warns(relp.RelpWarning, match="audit found"):
        relp.backtest(benchmark("djia"), "relp", gamma=0, kappa=5, solver={"tolerance": 0.01})


@allows_warnings("The audit found a solve")
def test_scs_does_not_audit_itself(monkeypatch):
    honest = Scs.solve
    monkeypatch.setattr(Scs, "solve", lambda self, problem: honest(self, problem._replace(kappa=problem.kappa * 9)))
    assert relp.backtest(SHORT, "relp", 0, solver="scs").diagnostics["audit_shortfall"] > 1e-4
