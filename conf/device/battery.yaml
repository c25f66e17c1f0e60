# A two-hour grid battery.
energy_mwh: 20
power_mw: 10
charge_efficiency: 0.95
discharge_efficiency: 0.95
