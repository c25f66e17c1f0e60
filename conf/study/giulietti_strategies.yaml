title: Trading rules against the optimiser (Giulietti et al. 2018, Figures 5 to 9)
layout: giulietti_strategies
set:
  device: huntorf
  blocks: [running_costs]
  prices.synthetic.step: 30min
  benchmark: none
sweep:
  strategy:
    fixed: {policy: fixed_hours}
    fixed_by_kind: {policy: fixed_hours, policy.split: both}
    refitted: {policy: fixed_hours, policy.split: both, policy.refit_days: 1}
    setar: {policy: forecast_hours, forecast: setar}
    robust_setar: {policy: forecast_hours, forecast: setar, forecast.robust: true}
    perfect_hours: {policy: forecast_hours}
    optimiser: {policy: optimize}
  device.charge_efficiency: [0.7, 0.8, 0.9]
  policy.periods: [1, 2, 3, 4, 6]
recipe:
  _target_: storageopt.studies.recipes.giulietti.Strategies
  history_days: 730  # needed before the test span, and the window of the rolling fits
