title: Profit by size and cycle limit
set:
  blocks: [cycle_limit]
sweep:
  size:  # these two move together
    device.power_mw: [5, 10, 20]
    device.energy_mwh: [10, 20, 40]
  blocks.cycle_limit.per_day: [1, 2]
