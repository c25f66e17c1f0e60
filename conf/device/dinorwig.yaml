# Dinorwig pumped hydro, as in Dunbar et al. (2014), Table 1.
energy_mwh: 10100
power_mw: 1728
charge_efficiency: 0.75
discharge_efficiency: 1.0
