"""The prices that each window plans on, and the record of how wrong they were."""

from collections.abc import Iterable

import numpy as np
from tqdm import tqdm

from storageopt.forecasts.from_truth import Perfect
from storageopt.model.problem import Span
from storageopt.model.schedule import Schedule
from storageopt.policies.policy import Situation


class Outlook:
    """`forecast_price` holds the last forecast made for each step, and NaN before the first."""

    def __init__(self, situation: Situation) -> None:
        prices = situation.problem.prices
        self._forecast, self._known_commit = situation.forecast, situation.horizon.known_commit
        self._predict = situation.forecast._predictor(prices)
        self.actual = np.nan_to_num(prices.values)
        self.is_perfect = type(situation.forecast) is Perfect
        self.forecast_price = np.full(len(prices), np.nan)

    def prices(self, span: Span) -> np.ndarray:
        if self.is_perfect:
            return self.actual[span.start : span.stop]
        first = span.kept_stop if self._known_commit else span.start
        if first < span.stop:
            self.forecast_price[first : span.stop] = self._predict(span.start, first, span.stop)
        return np.append(self.actual[span.start : first], self.forecast_price[first : span.stop])

    def record(self, schedule: Schedule) -> None:
        if not self.is_perfect:
            schedule.forecast_price[:] = self.forecast_price
        if self._forecast.sees_future and not self.is_perfect:
            schedule.note("The forecast is made from the actual prices, so it is no backtest.")


def with_progress(spans: list[Span], shown: bool) -> Iterable[Span]:
    return tqdm(spans, unit=" windows", delay=1.0, leave=False, disable=None) if shown else spans
