"""Counts show their overdispersion, but hardly how much of it is φ and how much κ² μ."""

import numpy as np

from epijax.noise import CountNoisePrior, NoisePrior, Reports
from epijax.parts import Shapes, named, size_of
from epijax.sampling.density import Sums


def overdispersions(
    noises: dict[str, NoisePrior], reports: dict[str, Reports], shapes: Shapes
) -> Sums | None:
    """Those two terms at each signal's usual count. They affect the sampler's speed alone."""
    rows, places = [], named(np.arange(size_of(shapes)), shapes)
    for signal, prior in noises.items():
        if not (isinstance(prior, CountNoisePrior) and prior.dispersion_sd * prior.variation_sd):
            continue
        count, span = np.asarray(reports[signal].count), np.asarray(reports[signal].span)
        usual = np.median(np.maximum(count, 0.5)[span > 0] / span[span > 0])
        pair = [places[f"{signal}.noise.{name}"] for name in ("dispersion", "variation")]
        slopes, raising = np.zeros((2, size_of(shapes)))
        slopes[pair] = -prior.dispersion_sd, 2 * prior.variation_sd
        raising[pair] = 1 / np.abs(slopes[pair])
        rows.append((np.log(prior.variation**2 * usual / prior.dispersion), slopes, raising))
    return Sums(*map(np.array, zip(*rows, strict=True))) if rows else None
