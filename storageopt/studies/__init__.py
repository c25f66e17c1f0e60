"""From a Hydra config to objects and runs."""
