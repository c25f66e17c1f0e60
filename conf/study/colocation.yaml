title: What a store adds to a solar or wind plant behind one connection
layout: colocation
set:
  blocks: [generation, grid_limit]
sweep:
  blocks.grid_limit.export_mw: [5, 7.5, 10, 15, 20, 30]
  store:
    none: {}
    own_power: {blocks.grid_limit.grid_charging: false}
    grid_charging: {blocks.grid_limit.grid_charging: true}
recipe:
  _target_: storageopt.studies.recipes.projects.Colocation
