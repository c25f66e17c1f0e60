# The actual prices with a random error.
_target_: storageopt.forecasts.Noisy
max_error: 0.1  # fraction of the price
seed: 0  # seed of the errors
autocorrelation: 0.0  # of the error, from one step to the next
