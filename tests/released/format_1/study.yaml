title: Two sizes on a site
set:
  prices.start: 2025-06-01
  prices.steps: 24
  prices.timezone: Europe/Berlin
  blocks: [generation, grid_limit, reserves, cycle_life]
  finance.energy_cost_per_kwh: 150
sweep:
  device.power_mw: [5, 10]
