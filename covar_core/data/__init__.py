"""From the user's files to a checked panel of returns."""
