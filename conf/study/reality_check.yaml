title: From perfect foresight to an honest figure
layout: reality_check
set:
  forecast: persistence
  blocks: [cycle_life]
  price_effect: piecewise  # left out if there are no curves
recipe:
  _target_: storageopt.studies.recipes.reality_check.RealityCheck
