# Each day's best buying and selling blocks on the forecast.
_target_: storageopt.policies.ForecastHours
periods: null  # steps in each block; null is as many as the store holds
idle_when_negative: false  # whether to sit out a day that is forecast to lose money
