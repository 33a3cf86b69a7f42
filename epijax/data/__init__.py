"""Reported deaths, from a file or a table to `Counts`."""

from epijax.data.counts import Counts, RegionCounts

__all__ = ["Counts", "RegionCounts"]
