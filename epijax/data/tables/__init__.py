"""From a grid of cells to dated counts by region."""
