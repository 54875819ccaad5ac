"""Each institution's latest changes in price, up to the last day in the file."""
