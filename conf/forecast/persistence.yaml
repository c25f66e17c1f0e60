# The prices of some time before.
_target_: storageopt.forecasts.Persistence
lag: 1d  # how long before, on the local clock
