"""Market data: prices, other input series, synthetic data and file readers."""
