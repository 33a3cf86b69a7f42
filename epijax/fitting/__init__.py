"""From `Counts` and a `Model` to a `Fit`: each region's steps, pooling, and where they run."""

from epijax.fitting.batch import fit as fit
