"""Ctrl-C stops a back-test wherever it lands, and never becomes a result."""

import multiprocessing
import os
import signal
import sys
import threading

import numpy as np
import pytest

import relp
from relp.core.solvers import scs_process
from support.markets import benchmark, market_of, random_relatives
from support.processes import services_with

MARKET = market_of(random_relatives())


def test_during_scs_solves():
    expected = relp.backtest(MARKET, "relp", solver="scs").wealth
    for delay in np.linspace(0.3, 0.33, 8):  # later than start-up, and at different points of a solve
        timer = threading.Timer(delay, os.kill, [os.getpid(), signal.SIGINT])
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            relp.backtest(benchmark("tse"), "relp", solver="scs")
        timer.join()
    assert relp.backtest(MARKET, "relp", solver="scs").wealth.equals(expected)


def test_the_death_of_scss_process_is_a_clear_error():
    expected = relp.backtest(MARKET, "relp", solver="scs").wealth
    (helper,) = services_with("scs_process.py")
    helper.suspend()  # so that it dies with a request unanswered
    threading.Timer(2, helper.kill).start()
    with pytest.raises(relp.RelpError, match="SCS's process died"):
        relp.backtest(MARKET, "relp", solver="scs")
    assert relp.backtest(MARKET, "relp", solver="scs").wealth.equals(expected)


def test_so_is_a_process_that_cannot_start(monkeypatch, tmp_path):
    scs_process._stop()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    with pytest.raises(relp.RelpError, match="could not start"):
        relp.backtest(MARKET, "relp")


def test_a_fork_solves_although_its_parent_was_solving():
    with scs_process._locks[os.getpid()]:
        child = multiprocessing.get_context("fork").Process(target=relp.backtest, args=(MARKET, "relp"))
        child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


class Deaf:
    def __init__(self, then):
        self.then = then

    def weights(self, past, holdings):
        assert len(past) <= 3
        try:
            if len(past) == 3:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            self.then()
        return holdings


@pytest.mark.parametrize("then", [lambda: None, lambda: 1 / 0, sys.exit])
def test_when_a_users_class_catches_it(then):
    with pytest.raises(KeyboardInterrupt):
        relp.backtest(MARKET, Deaf, then=then)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
