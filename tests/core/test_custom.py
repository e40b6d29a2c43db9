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
