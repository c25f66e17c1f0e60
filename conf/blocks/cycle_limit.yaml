cycle_limit:
  _target_: storageopt.blocks.CycleLimit
  per_day: 1.0  # equivalent full cycles in a local day
