title: Arbitrage and reserves, apart and together
layout: revenue_stack
set:
  blocks: [reserves]
sweep:
  device.duration_h: [1, 2, 4]
recipe:
  _target_: storageopt.studies.recipes.projects.RevenueStack
