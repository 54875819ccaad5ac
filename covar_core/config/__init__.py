"""The validated study and its presets."""
