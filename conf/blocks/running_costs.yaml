running_costs:
  _target_: storageopt.blocks.RunningCosts
  charge_per_mwh: 0.0  # cost per MWh drawn from the grid
  discharge_per_mwh: 0.0  # cost per MWh fed to the grid
