"""Fit pickled problems with Stan: `with_stan.py PROBLEMS RESULTS`."""

import pickle
import sys
from pathlib import Path

import numpy as np
import psutil
import stan
from scipy import sparse
from shapes import CHAINS, CONTRASTS, DRAWS, WARM_UP, basis, growth


def workers_cpu_seconds():
    """The chains run in child processes; parsing their output here is not charged to Stan."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def stan_data(problem):
    design = sparse.csr_array(basis(problem["days"]))
    sums = sparse.csr_array(problem["owner"] == np.arange(len(problem["count"]))[:, None])
    shared = ("days", "components", "level", "first_weekday", "count", "span")
    return {name: problem[name] for name in shared} | {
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
        "total": len(problem["whitening"]),
        "centre": np.r_[problem["z"], problem["u"]],
        "whitening": problem["whitening"],
    }


def fit(problem):
    data = stan_data(problem)
    # No seed: with one, PyStan would answer a second run from its cache.
    model = stan.build(Path(__file__).with_name("model.stan").read_text(), data)
    start = {"white": [0.0] * data["total"]}
    before = workers_cpu_seconds()
    found = model.sample(
        num_chains=CHAINS, num_warmup=WARM_UP, num_samples=DRAWS, init=[start] * CHAINS
    )
    seconds = workers_cpu_seconds() - before
    white = found["white"].reshape(-1, DRAWS, CHAINS).transpose(2, 1, 0)
    z = (data["centre"] + white @ data["whitening"].T)[..., : len(problem["z"])]
    return {"seconds": seconds, "growth": growth(z, problem)}


if __name__ == "__main__":
    problems = pickle.loads(Path(sys.argv[1]).read_bytes())
    Path(sys.argv[2]).write_bytes(pickle.dumps([fit(problem) for problem in problems]))
