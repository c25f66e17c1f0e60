"""Where a run can start, if its forecast or policy needs prices from before."""

import numpy as np

from storageopt.errors import InputError
from storageopt.market.clock import DAY
from storageopt.market.prices import Prices
from storageopt.market.synthetic import with_synthetic_history


def with_history(prices: Prices, days: float, user: str, mend: str) -> Prices:
    """Data before `prices.start` counts. If it is too little, the run's first steps are added."""
    if not days:
        return prices
    if prices.synthetic:
        return with_synthetic_history(prices, int(np.ceil(days)))
    first = prices.record.first_valid_index().tz_localize(None)
    since = ((prices.local_time.tz_localize(None) - first) / DAY).to_numpy()
    ready = np.flatnonzero(since >= days - 1e-9)
    if not ready.size:
        held = since[-1] + prices.hours[-1] / 24
        raise InputError(
            f"{user} needs {days:g} days of prices before its first decision, and {prices.source} "
            f"has only {held:.4g} up to the end of the run. Give more data, or {mend}."
        )
    return prices.from_step(int(ready[0])) if ready[0] else prices
