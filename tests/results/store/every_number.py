"""Every number that a stored fit gives, by public calls alone, so that any release can run this.

`python every_number.py FOLDER` records them there. Run it under the release that wrote it.
"""

import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import epijax as ej


def numbers(region):
    """By name. Of the draws by day, a few stand for all, as the estimates' bands hold the rest."""
    found = {"supported": region.supported, "level": region.level, "before": region.deaths_before}
    row = region.row()
    found |= {name: row[name] for name in ("rt", "rt_low", "rt_high", "growing", "doubling_days")}
    found |= {name: row[name] for name in ("rhat", "ess", "divergences", "deaths")}
    observers = region.observers(3)
    trees = {"curves": region.curves(40), "interval": observers.interval}
    for signal in region.signals:
        counts, check = region.counts.signals[signal], region.check(signal)
        trees[f"noises/{signal}"] = region.noises(40, signal)
        trees[f"observers/{signal}"] = observers.lags.get(signal), observers.shares[signal]
        trees[f"counts/{signal}"] = counts.first.astype(int), counts.last.astype(int), counts.count
        found[f"check/{signal}"] = check.select_dtypes("number")
        found[f"set_aside/{signal}"] = region.set_aside(signal)
    for name, tree in trees.items():
        found |= {f"{name}/{index}": leaf for index, leaf in enumerate(jax.tree.leaves(tree))}
    found |= {f"estimates/{name}": x for name, x in ej.region_paths(region).estimates.items()}
    return found


def everything(fit):
    found = {}
    for name in fit.fitted:
        found |= {f"{name}/{key}": value for key, value in numbers(fit[name]).items()}
        data = fit.to_arviz(name)
        for group in ("posterior", "sample_stats", "log_likelihood"):
            for variable, draws in data[group].items():
                found[f"{name}/{group}/{variable}"] = draws.mean(("chain", "draw"))
    return {name: np.asarray(value, float) for name, value in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    rounded = {name: x.astype(np.float32) for name, x in everything(ej.load(folder)).items()}
    np.savez_compressed(folder / "numbers.npz", **rounded)
