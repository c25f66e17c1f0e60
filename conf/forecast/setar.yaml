# A threshold autoregression for each period of the day.
_target_: storageopt.forecasts.Setar
window_days: 730  # days that each fit uses
thresholds: 15  # how many quantiles are tried as the threshold
robust: false  # whether outliers are weighted down
