inflow:
  _target_: storageopt.blocks.Inflow
  inflow_mw: 0.0  # number, column of the price file, or {path: FILE, column: NAME}
  outflow_mw: 0.0  # the same kinds of value
  spill: true  # whether inflow may be let past the store
