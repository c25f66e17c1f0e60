# Brijs et al. (2016), Table 2.
energy_mwh: 2000
power_mw: 500
charge_efficiency: 0.866
discharge_efficiency: 0.866
block_defaults:
  cycle_life:
    energy_cost_per_kwh: 50
    cycles: 100000
    calendar_years: 50
