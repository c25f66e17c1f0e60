"""The store's physics, tested on a finished schedule with no help from the optimiser."""

import numpy as np

from storageopt.model.schedule import Schedule


def check_physics(schedule: Schedule) -> None:
    """Raise `SolveError` at the first rule of the device that the schedule breaks."""
    device, hours, energy_mwh = schedule.device, schedule.hours, schedule.energy_mwh
    for side, power_mw, least_mw, most_mw in (
        ("charge", schedule.charge_mw, device.min_charge_mw, device.charge_mw),
        ("discharge", schedule.discharge_mw, device.min_discharge_mw, device.discharge_mw),
    ):
        schedule.require(f"{side} limits", np.maximum(power_mw - most_mw, -power_mw), most_mw)
        schedule.require(f"minimum {side}", np.minimum(power_mw, least_mw - power_mw), most_mw)
    if not device.simultaneous:
        both_mw = np.minimum(schedule.charge_mw, schedule.discharge_mw)
        schedule.require("one mode at a time", both_mw, max(device.charge_mw, device.discharge_mw))

    outside_mwh = np.maximum(energy_mwh - device.energy_mwh, device.min_energy_mwh - energy_mwh)
    schedule.require("energy limits", outside_mwh, device.energy_mwh)
    before_mwh = np.append(device.initial_mwh, energy_mwh[:-1])
    gained_mwh = hours * (
        schedule.gross_charge_mw * device.charge_efficiency
        - schedule.gross_discharge_mw / device.discharge_efficiency
        + schedule.store_inflow_mw
    )
    expected_mwh = before_mwh * (1 - device.self_discharge_per_hour) ** hours + gained_mwh
    schedule.require("energy balance", np.abs(energy_mwh - expected_mwh), device.energy_mwh)
    if device.end_level_mwh is not None:
        missed_mwh = np.zeros_like(energy_mwh)
        missed_mwh[-1] = abs(energy_mwh[-1] - device.end_level_mwh)
        schedule.require("final level", missed_mwh, device.energy_mwh)
