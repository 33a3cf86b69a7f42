"""What the contestants share. Each is run as `with_NAME.py PROBLEMS RESULTS`."""

import pickle
import sys
import time
from pathlib import Path

import numpy as np

# The geometry is given, so a short warm-up will do.
CHAINS, WARM_UP, DRAWS = 4, 150, 500
# The share of steps to accept: epijax's, which gives more ESS here than the usual 0.8.
ACCEPTANCE = 0.72


def basis(days, derivative=0):
    """The quintic B-splines with weekly knots, on each day."""
    from scipy.interpolate import BSpline

    count = -(-days // 7) + 5
    return BSpline(7.0 * np.arange(-5, count + 1), np.eye(count), 5)(np.arange(days), derivative)


def coefficients(white, problem):
    """The spline's, from draws in the sampler's space."""
    w = white * problem["width"]
    z = problem["centre"] + (w * np.exp(problem["stretch"] * w[..., :1])) @ problem["directions"].T
    return z[..., 2:]


def model_in_float32(problem):
    """The density and the geometry, in the precision in which epijax samples them."""
    import jax

    def rounded(leaf):
        return np.asarray(leaf).astype(f"{np.asarray(leaf).dtype.kind}4")

    return jax.tree.map(rounded, pickle.loads(problem["model"]))


def compete(fit, clock=time.process_time):
    """Record the CPU seconds and the spline's coefficients (chain x draw) of each problem."""
    results = []
    for problem in pickle.loads(Path(sys.argv[1]).read_bytes()):
        start = clock()
        found = fit(problem)
        results.append((clock() - start, found))
    Path(sys.argv[2]).write_bytes(pickle.dumps(results))
