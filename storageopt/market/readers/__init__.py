"""Files to market data."""
