import pytest

import storageopt as so
from tests.helpers import store


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_mwh": 0.14, "min_energy_mwh": 0.15}, "device.initial_mwh"),
        ({"charge_efficiency": 90}, "device.charge_efficiency is 90.*fraction"),
        ({"charge_efficiency": 0}, "device.charge_efficiency"),
        ({"enrgy_mwh": 1}, "device.enrgy_mwh.*Did you mean energy_mwh"),
        ({"power_mw": -1}, "device.power_mw"),
        ({"power_mw": None}, "device.power_mw"),
        ({"energy_mwh": True}, "device.energy_mwh"),
        ({"energy_mwh": float("nan")}, "device.energy_mwh"),
        ({"final_mwh": "full"}, "device.final_mwh.*'initial'"),
        ({"final_mwh": 2}, "device.final_mwh"),
        ({"min_charge_mw": 2}, "device.min_charge_mw"),
    ],
)
def test_wrong_values_name_their_key(changes, message):
    with pytest.raises(so.InputError, match=message):
        store(**changes)
