"""What the named studies work out from the data, before and after their cases run."""
