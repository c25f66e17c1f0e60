title: How a store runs when it moves the price (Brijs et al. 2016, Figures 7, 9 and 10)
layout: brijs_operation
set:
  device: pumped_hydro
  blocks: [ramp_limits, cycle_life]
  finance.energy_cost_per_kwh: 50
  finance.power_cost_per_kw: 750
  finance.discount_rate: 0.05
  finance.lifetime_years: 50
sweep:
  model:
    price_taker: {price_effect: ex_post}
    lower: {price_effect: stepwise, price_effect.bound: lower}
    upper: {price_effect: stepwise, price_effect.bound: upper}
    exact: {price_effect: piecewise}
recipe:
  _target_: storageopt.studies.recipes.brijs.Operation
  day: null  # the day to draw; null is the one on which the schedules differ most
