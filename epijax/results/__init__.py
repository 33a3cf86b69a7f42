"""A fit: its draws, warnings and summary, ArviZ, and the stored run."""

from epijax.results.fit import Fit as Fit, load as load
from epijax.results.region_fit import RegionFit as RegionFit
