title: Net present value by power and duration
layout: sizing
set:
  blocks: [grid_limit]  # without some limit, a price-taker's value is proportional to its power
  blocks.grid_limit.export_mw: 20
  blocks.grid_limit.import_mw: 20
  finance.energy_cost_per_kwh: 100
  finance.power_cost_per_kw: 150
  sweep.totals_only: true
sweep:
  device.power_mw: [5, 10, 15, 20, 25, 30]
  device.duration_h: [1, 2, 3, 4, 6, 8]
