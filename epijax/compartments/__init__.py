"""compartments."""
