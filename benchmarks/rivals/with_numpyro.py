"""Fit pickled problems with `MCMC`, one region at a time: `with_numpyro.py PROBLEMS RESULTS`."""

import pickle
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value
from shapes import CHAINS, CONTRASTS, DRAWS, WARM_UP, basis, growth, weibull


def spline_deaths(problem):
    z = numpyro.sample("z", dist.ImproperUniform(dist.constraints.real, (), problem["z"].shape))
    rate = jnp.diff(z[2:]) / 7
    early = 1 + 6 * np.exp(-np.maximum(np.arange(len(rate) - 1) - 1, 0) * 7 / 12)
    drift = jnp.exp(-7 / (15 * jnp.exp(0.7 * z[1]))) * rate[:-1]
    shock = 0.006 * 7**0.5 * jnp.exp(0.45 * z[0]) * early
    numpyro.sample("hyper", dist.Normal(), obs=z[:2])
    numpyro.sample("first_level", dist.Normal(0, 3), obs=z[4])
    numpyro.sample("first_growth", dist.Normal(0.05, 0.2), obs=rate[0])
    numpyro.sample("growth", dist.Normal(drift, shock), obs=rate[1:])
    return jnp.exp(basis(problem["days"]) @ z[2:])


def weibull_deaths(problem):
    z = numpyro.sample("z", dist.Normal().expand(problem["z"].shape))
    return jnp.exp(weibull(jnp, z, problem["days"])[0]).sum(axis=0)


def model(problem):
    daily = problem["level"] * (weibull_deaths if problem["components"] else spline_deaths)(problem)
    u = numpyro.sample("u", dist.Normal().expand([11]))
    week = 7 * jax.nn.softmax(0.35 * CONTRASTS @ u[5:])
    daily *= week[(problem["first_weekday"] + np.arange(problem["days"])) % 7]
    mean = jax.ops.segment_sum(daily, problem["owner"], len(problem["count"]))
    narrow = 0.25 + (1 + 0.3 * jnp.exp(u[0])) * mean
    narrow += (0.15 * jnp.exp(0.8 * u[1]) * mean) ** 2 / problem["span"]
    spread = jnp.sqrt(narrow)[:, None] * jnp.array([1, 2 + 3 * jnp.exp(0.8 * u[2])])
    logs = dist.Normal(mean[:, None], spread, validate_args=False).log_prob(
        problem["count"][:, None]
    )
    widen = jax.nn.sigmoid(jnp.array([-3, -1]) + 0.8 * u[3:5])
    transition = jnp.stack([1 - widen, widen], axis=1)

    def step(chances, weights):
        joint = chances * weights
        return (joint[:, None] * transition).sum(axis=0) / joint.sum(), joint.sum()

    shift = jax.lax.stop_gradient(logs.max(axis=1))
    _, totals = jax.lax.scan(step, jnp.full(2, 0.5), jnp.exp(logs - shift[:, None]))
    numpyro.factor("reports", jnp.sum(shift + jnp.log(totals)))


def fit(problem):
    start = init_to_value(values={"z": problem["z"], "u": problem["u"]})
    kernel = NUTS(lambda: model(problem), init_strategy=start, dense_mass=True)
    mcmc = MCMC(
        kernel, num_warmup=WARM_UP, num_samples=DRAWS, num_chains=CHAINS, progress_bar=False
    )
    mcmc.run(jax.random.key(0))
    return {"growth": growth(np.asarray(mcmc.get_samples(group_by_chain=True)["z"]), problem)}


if __name__ == "__main__":
    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()
    problems = pickle.loads(Path(sys.argv[1]).read_bytes())
    Path(sys.argv[2]).write_bytes(pickle.dumps([fit(problem) for problem in problems]))
