"""nutpie on epijax's log density and geometry, whose gradient JAX compiles once for all regions."""

import functools

import jax
import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc
from shapes import ACCEPTANCE, CHAINS, DRAWS, WARM_UP, coefficients, compete, model_in_float32

from epijax.compilation import compiler_options


@functools.cache
def gradient(structure):
    """Of flat arguments and with one result, which JAX dispatches fastest."""

    def log_density(v, leaves):
        density, geometry = structure.unflatten(leaves)
        z, log_jacobian = geometry(v)
        return log_jacobian - density.potential(z)

    def both(v, *leaves):
        return jax.numpy.append(*jax.value_and_grad(log_density)(v, leaves))

    return jax.jit(both, compiler_options=compiler_options())


def fit(problem):
    leaves, structure = jax.tree.flatten(model_in_float32(problem))
    leaves, both, size = jax.device_put(leaves), gradient(structure), problem["total"]

    def log_density(v):
        found = np.asarray(both(v.astype("float32"), *leaves))
        return float(found[0]), found[1:].astype(float)

    model = from_pyfunc(
        size,
        lambda: log_density,
        lambda *_: lambda v: {"white": v.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["white"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(size=size),
    )
    sizes = {
        "draws": DRAWS,
        "tune": WARM_UP,
        "chains": CHAINS,
        "cores": 1,
        "target_accept": ACCEPTANCE,
    }
    found = nutpie.sample(model, **sizes, seed=0, save_warmup=False, progress_bar=False)
    return coefficients(found.posterior["white"].to_numpy(), problem)


if __name__ == "__main__":
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    compete(fit)
