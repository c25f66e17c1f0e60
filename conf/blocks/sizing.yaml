sizing:
  _target_: storageopt.blocks.Sizing
  power_cost_per_kw_year: 15.0  # annualised cost of rated power
  energy_cost_per_kwh_year: 12.0  # annualised cost of capacity
  max_power_mw: null  # largest rated power
  max_energy_mwh: null  # largest capacity
  gap: 0.005  # proven shortfall from the best profit, as a share of the capital cost
