# The actual prices.
_target_: storageopt.forecasts.Perfect
