"""Hydra configs, shipped as `storageopt.conf`."""
