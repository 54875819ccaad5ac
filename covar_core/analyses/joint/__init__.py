"""One model of the whole system, walked forward: its risk, who carries it, and joint distress."""
