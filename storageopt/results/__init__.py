"""Schedules to money, datasets and files."""
