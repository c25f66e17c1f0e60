# Huntorf compressed air, as in Giulietti et al. (2018), at the lowest of their efficiencies.
energy_mwh: 580
power_mw: 290
charge_efficiency: 0.7
discharge_efficiency: 1.0
block_defaults:
  running_costs:  # 2.3 and 2.7 EUR at 1.25 EUR per GBP
    charge_per_mwh: 1.84
    discharge_per_mwh: 2.16
