"""Random keys that cost a few multiplications: Steele, Lea and Flood's SplitMix64.

A tree splits a key and draws from it at every leaf. With JAX's Threefry that is a fifth of a
leaf's time, and a third of the time to compile the sampler.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl
from jaxtyping import Array, ArrayLike, PRNGKeyArray, UInt32, UInt64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _outputs(data: UInt32[Array, "2"], places: UInt64[ArrayLike, "*any"]) -> UInt64[Array, "*any"]:
    """The generator's outputs at these places, counted from 1, from the state `data`."""
    high, low = data.astype(jnp.uint64)
    x = (high << 32 | low) + jnp.asarray(places, jnp.uint64) * _GOLDEN
    x = (x ^ x >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> 27) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> 31


def _halves(x: UInt64[Array, "*any"]) -> UInt32[Array, "*any 2"]:
    return jnp.stack([x >> 32, x], axis=-1).astype(jnp.uint32)


def _bits(data: UInt32[Array, "2"], width: int, shape: tuple[int, ...]) -> Array:
    places = 1 + jnp.arange(math.prod(shape), dtype=jnp.uint64).reshape(shape)
    return (_outputs(data, places) >> 64 - width).astype(f"uint{width}")


_SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _halves(seed.astype(jnp.uint64)),
    split=lambda data, shape: _halves(_bits(data, 64, shape)),
    random_bits=_bits,
    fold_in=lambda data, place: _halves(_outputs(data, place + 1)),
    name="splitmix64",
    tag="smx",
)


def cheap_key(data: UInt32[ArrayLike, "2"]) -> PRNGKeyArray:
    """It needs 64-bit integers to be enabled."""
    return jax.random.wrap_key_data(jnp.asarray(data), impl=_SPLITMIX)
