"""What results and market data say beyond the profit: risk, the investment case, price drivers."""

from storageopt.analysis.finance import annuity_factor, investment_case
from storageopt.analysis.risk import daily_profit, risk_measures

__all__ = ["annuity_factor", "daily_profit", "investment_case", "risk_measures"]
