"""Ways to decide a schedule."""

from storageopt.policies.dynamic_programme import DynamicProgramme
from storageopt.policies.fixed_hours import FixedHours
from storageopt.policies.forecast_hours import ForecastHours
from storageopt.policies.optimize import Optimize

__all__ = ["DynamicProgramme", "FixedHours", "ForecastHours", "Optimize"]
