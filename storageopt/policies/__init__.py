"""Ways to decide a schedule."""
