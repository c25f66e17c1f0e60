ramp_limits:
  _target_: storageopt.blocks.RampLimits
  per_minute: 0.5  # share of rated power; the default for the four directions
  charge_up_per_minute: null  # share of rated charge power
  charge_down_per_minute: null  # share of rated charge power
  discharge_up_per_minute: null  # share of rated discharge power
  discharge_down_per_minute: null  # share of rated discharge power
