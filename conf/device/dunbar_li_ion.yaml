# Dunbar et al. (2014), Table 1. All conversion losses fall on charging.
energy_mwh: 10
power_mw: 6
charge_efficiency: 0.65
discharge_efficiency: 1.0
self_discharge_per_hour: 0.009975  # 99.5 % is kept each half-hour
