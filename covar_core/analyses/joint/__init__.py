"""The joint model of the whole system, estimated walk-forward: its risk, the contributions and joint distress."""
