"""Countries and groups, and the system when a whole group is in distress."""
