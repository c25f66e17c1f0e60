defaults:
  - _self_
  - device: battery
  - horizon: rolling
  - blocks: []
  - price_effect: none
  - executor: local

prices:
  path: null  # CSV file of times and prices per MWh; null is a synthetic year
  column: null  # price column, or a unique part of its name
  timezone: null  # the market's zone, such as Europe/Berlin; null is UTC
  start: null  # first local date
  end: null  # last local date, included
  steps: null  # keep only this many steps from the start
  gaps: error  # error, idle (no trading in a gap) or interpolate
  currency: null  # label for money; null takes it from the column's name
  synthetic:
    seed: 0  # seed of the synthetic prices
    years: 1  # calendar years, from 2025
    step: 1h  # length of a step

device:
  energy_mwh: null  # capacity
  duration_h: null  # capacity as hours of discharge power, in place of energy_mwh
  power_mw: null  # default for charge_mw and discharge_mw
  charge_mw: null  # most power drawn from the grid
  discharge_mw: null  # most power fed to the grid
  charge_efficiency: null  # fraction
  discharge_efficiency: null  # fraction
  self_discharge_per_hour: 0.0  # fraction of the stored energy lost in an hour
  min_energy_mwh: 0.0  # lowest level
  min_charge_mw: 0.0  # least power while charging
  min_discharge_mw: 0.0  # least power while discharging
  initial_mwh: null  # level at the start; null is min_energy_mwh
  final_mwh: null  # level at the end of the run: a number, initial, or null for free
  simultaneous: false  # whether it can charge and discharge at once

finance:  # any cost adds the investment case to the result
  energy_cost_per_kwh: null  # investment for each kWh of capacity
  power_cost_per_kw: null  # investment for each kW of rated power
  fixed_cost: null  # investment that does not depend on the size
  fixed_om_per_kw_year: 0.0  # operation and maintenance
  discount_rate: 0.05  # fraction per year
  lifetime_years: 15  # years of operation
  fade_per_year: 0.0  # fraction by which profit and output fall each year

solver:
  name: highs  # any solver that Pyomo knows
  tuned: true  # false sends HiGHS through Pyomo's ordinary interface
  gap: 1.0e-6  # relative gap at which a window counts as optimal
  time_limit_s: null  # for each window
  threads: 1  # for each solve
  options: {}  # the solver's own options: +solver.options.NAME=VALUE
  write: null  # .lp or .mps file to write one window to
  write_window: 0  # which window, counted from 0

sweep:
  totals_only: false  # leave out the values by step and by window
  max_cases: 10000  # a larger sweep is refused

report: true  # whether to write report.html
output: results  # folder for the result files
