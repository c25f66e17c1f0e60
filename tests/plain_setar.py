"""SETAR(7,1) by one least-squares fit for each period and threshold: the independent answer."""

import numpy as np


def plain_forecast(window, thresholds):
    days = len(window.prices)
    weekdays = (window.first_day + np.arange(7, days + 1) + 3) % 7
    dummies = weekdays[:, None] == np.arange(1, 7)
    forecasts = []
    for series in window.prices.T:
        lags = [series[7 - lag : days + 1 - lag] for lag in range(1, 8)]
        own = np.column_stack([np.ones(days - 6), *lags])
        places = (np.linspace(0.15, 0.85, thresholds) * (days - 8)).astype(int)
        fits = []
        for threshold in np.sort(own[:-1, 1])[places]:
            low = own[:, [1]] <= threshold
            design = np.hstack((own * low, own * ~low, dummies))
            fitted = design @ np.linalg.lstsq(design[:-1], series[7:], rcond=None)[0]
            fits.append((((fitted[:-1] - series[7:]) ** 2).sum(), fitted[-1]))
        forecasts.append(min(fits)[1])
    return np.array(forecasts)
