"""What each price has done lately, up to the last day in the file."""
