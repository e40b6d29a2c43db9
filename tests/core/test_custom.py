import threading

import numpy as np
import pytest

import relp
from support.markets import market_of, random_relatives

MARKET = market_of(random_relatives())


class Hold:
    def weights(self, past, holdings):
        return holdings


class Answer:
    def __init__(self, answer):
        self.answer = answer

    def weights(self, past, holdings):
        return self.answer(past) if len(past) == 6 else holdings


@pytest.mark.parametrize("strategy", [Hold, Hold()])
def test_a_class_or_an_object_gets_the_same_accounting(strategy):
    assert relp.backtest(MARKET, strategy).wealth.tolist() == pytest.approx(
        relp.backtest(MARKET, "ubah").wealth.tolist()
    )


def test_a_custom_forecast_drives_relp():
    class Undo:
        def forecast(self, past):
            return 1 / past[-1]

    own, built_in = (relp.backtest(MARKET, "relp", forecast=forecast) for forecast in (Undo, "inverse"))
    assert own.weights.equals(built_in.weights)


def test_the_future_is_not_even_behind_the_past():
    def peek(past):
        assert np.isnan(past.base[6:]).all()
        return np.full(4, 0.25)

    assert relp.backtest(MARKET, Answer, answer=peek).weights.iloc[6].tolist() == [0.25] * 4


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda past: [1, 0], "4 numbers"),
        (lambda past: None, "4 numbers"),
        (lambda past: [np.nan, 1, 0, 0], "NaN"),
        (lambda past: [-1, 2, 0, 0], "negative"),
        (lambda past: [1, 1, 0, 0], "sum to 1, not 2"),
        (lambda past: 1 / 0, "ZeroDivisionError"),
        (lambda past: past.fill(1), "read-only"),
    ],
)
def test_a_bad_answer_names_the_strategy_and_the_day(answer, message):
    with pytest.raises(relp.StrategyError, match=f"Answer .* day 7.*{message}|Answer raised {message} on day 7"):
        relp.backtest(MARKET, Answer, answer=answer)


class Scorer:
    """Backs the asset with the best record, which it keeps in its parameter."""

    def __init__(self, scores=[0.0] * 4, lock=None, window=1):
        self.scores = scores

    def weights(self, past, holdings):
        self.scores[:] = self.scores + np.log(past[-1])
        return np.eye(4)[np.argmax(self.scores)]


@pytest.mark.parametrize("parameters", [{}, {"scores": [0.0] * 4}, {"scores": np.zeros(4), "lock": threading.Lock()}])
def test_each_backtest_has_its_own_copy_of_the_parameters(parameters):
    leaders = np.log(MARKET.relatives.to_numpy()).cumsum(axis=0).argmax(axis=1)[:-1]
    for tuning in ({}, {}, {"grid": {"window": [1, 2, 3]}, "scheme": "sb"}):
        weights = relp.backtest(MARKET, Scorer, **parameters, **tuning).weights.to_numpy()
        assert weights[1:].argmax(axis=1).tolist() == leaders.tolist()
    assert not np.any(parameters.get("scores"))


class Memory:
    def __init__(self, lock=None):
        self.total, self.lock = np.zeros(4), lock


class Remembers:
    def __init__(self, memory=Memory()):  # noqa: B008
        self.memory = memory

    def weights(self, past, holdings):
        self.memory.total += np.log(past[-1])
        return np.eye(4)[self.memory.total.argmax()]


class Inherits(Remembers):
    def __init__(self):
        super().__init__()


@pytest.mark.parametrize(
    ("own", "parameters"), [(Remembers, {}), (Inherits, {}), (Remembers, {"memory": Memory(threading.Lock())})]
)
def test_an_object_among_the_parameters_is_copied_too(own, parameters):
    leaders = np.log(MARKET.relatives.to_numpy()).cumsum(axis=0).argmax(axis=1)[:-1]
    for _ in range(2):
        assert relp.backtest(MARKET, own, **parameters).weights.to_numpy()[1:].argmax(axis=1).tolist() == list(leaders)


def test_a_scheme_holds_the_very_portfolios_that_it_judged():
    made = []

    class Dice:
        def __init__(self, copy):
            self.rng = np.random.default_rng(len(made))
            made.append(self)

        def weights(self, past, holdings):
            self.ran = True
            return self.rng.dirichlet(np.ones(4))

    relp.backtest(MARKET, Dice, grid={"copy": [1, 2, 3]}, scheme="wealthiest")
    assert sum(hasattr(dice, "ran") for dice in made) == 3
