title: How close the stepwise approximation comes (Brijs et al. 2016, Table 3)
layout: brijs_accuracy
set:
  device: pumped_hydro
  blocks: [ramp_limits, cycle_life]
  horizon: full
sweep:
  model:
    exact: {price_effect: piecewise}
    lower_0.1: {price_effect: stepwise, price_effect.bound: lower, price_effect.step: 0.1}
    upper_0.1: {price_effect: stepwise, price_effect.bound: upper, price_effect.step: 0.1}
    centered_0.1: {price_effect: stepwise, price_effect.bound: centered, price_effect.step: 0.1}
    lower_1.0: {price_effect: stepwise, price_effect.bound: lower, price_effect.step: 1.0}
    upper_1.0: {price_effect: stepwise, price_effect.bound: upper, price_effect.step: 1.0}
    centered_1.0: {price_effect: stepwise, price_effect.bound: centered, price_effect.step: 1.0}
recipe:
  _target_: storageopt.studies.recipes.brijs.Accuracy
  months: 12  # how many months give a window
