"""From `Counts` to `Fit`: the model, its mode, the sampler, and the stored run."""

from epijax.inference.batch import fit
from epijax.inference.fitted import Fit, load
from epijax.inference.result import RegionFit

__all__ = ["Fit", "RegionFit", "fit", "load"]
