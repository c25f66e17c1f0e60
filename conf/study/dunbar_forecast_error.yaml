title: Profit against forecast error (Dunbar et al. 2014, Figures 2 to 5)
layout: dunbar_forecast_error
set:
  policy: dp
  horizon: full
  benchmark: full
  sweep.totals_only: true
sweep:
  store:
    li_ion: {device: dunbar_li_ion}
    dinorwig: {device: dinorwig}
    15_mwh: {device: dunbar_li_ion, device.energy_mwh: 15}
    20_mwh: {device: dunbar_li_ion, device.energy_mwh: 20}
    12_mw: {device: dunbar_li_ion, device.power_mw: 12}
    18_mw: {device: dunbar_li_ion, device.power_mw: 18}
  reading:  # the paper does not say what its programme knows when it acts
    fixed_schedule: {forecast: noisy, policy.model: point, policy.sees_price: false}
    sees_price: {forecast: noisy, policy.model: point}
    knows_spread: {forecast: perfect, policy.model: spread}
  forecast.max_error: [0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5]
  forecast.seed: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
recipe:
  _target_: storageopt.studies.recipes.dunbar.ForecastError
