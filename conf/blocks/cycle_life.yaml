cycle_life:
  _target_: storageopt.blocks.CycleLife
  energy_cost_per_kwh: 150  # cost of replacing the energy capacity
  cycles: 6000  # full cycles until it is worn out
  calendar_years: 15  # years until age alone ends its life
