"""replications."""
