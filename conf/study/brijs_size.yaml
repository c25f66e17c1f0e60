title: Profit against size, with the store's own price effect (Brijs et al. 2016, Figure 8)
layout: brijs_size
set:
  device: pumped_hydro
  device.duration_h: 4
  blocks: [ramp_limits, cycle_life]
  prices.steps: 2184  # 13 weeks of hours; null is all of the data
  sweep.totals_only: true
sweep:
  device.power_mw: [25, 100, 200, 300, 400, 500]
  model:
    price_taker: {price_effect: ex_post}
    lower: {price_effect: stepwise, price_effect.bound: lower}
    centered: {price_effect: stepwise, price_effect.bound: centered}
    upper: {price_effect: stepwise, price_effect.bound: upper}
    exact: {price_effect: piecewise}
