"""Stan, through PyStan, on `model.stan` in epijax's geometry."""

from pathlib import Path

import aiohttp
import numpy as np
import psutil
import stan
from scipy import sparse
from shapes import ACCEPTANCE, CHAINS, DRAWS, WARM_UP, basis, coefficients, compete

_ANGLES = 2 * np.pi / 7 * np.outer(np.arange(7), [1, 2, 3])
CONTRASTS = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)]) * np.sqrt(2 / 7)


def workers_cpu_seconds():
    """The chains run in child processes; parsing their output here is not charged to Stan."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def stan_data(problem):
    design = sparse.csr_array(basis(problem["days"]))
    sums = sparse.csr_array(problem["owner"] == np.arange(len(problem["count"]))[:, None])
    given = {name: x for name, x in problem.items() if name not in ("counts", "model", "owner")}
    return given | {
        "reports": sums.shape[0],
        "knots": design.shape[1],
        "basis_size": design.nnz,
        "basis_w": design.data,
        "basis_v": design.indices + 1,
        "basis_u": design.indptr + 1,
        "sum_size": sums.nnz,
        "sum_v": sums.indices + 1,
        "sum_u": sums.indptr + 1,
        "contrasts": CONTRASTS,
    }


def fit(problem):
    # No seed: with one, PyStan would answer a second run from its cache.
    model = stan.build(Path(__file__).with_name("model.stan").read_text(), stan_data(problem))
    # At the mode: Stan gives up on a given start at which the density is not finite.
    start = {"white": [0.0] * problem["total"]}
    found = model.sample(
        num_chains=CHAINS,
        num_warmup=WARM_UP,
        num_samples=DRAWS,
        delta=ACCEPTANCE,
        init=[start] * CHAINS,
    )
    return coefficients(found["white"].reshape(-1, DRAWS, CHAINS).transpose(2, 1, 0), problem)


if __name__ == "__main__":
    # PyStan gives its compiler five minutes, too few on a busy machine.
    aiohttp.client.DEFAULT_TIMEOUT = aiohttp.ClientTimeout()
    compete(fit, workers_cpu_seconds)
