"""A region's draws through inversion and simulation, a chunk at a time, to bands."""
