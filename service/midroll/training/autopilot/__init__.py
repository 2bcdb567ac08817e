"""Autopilot on whole channels. `fit` learns a policy, and `train` keeps it if it earns more."""
