"""The gradient of total deaths in β/γ on each of 180 days, against finite differences.

Both run compiled, on the same draws of an SIR state. Times are CPU seconds.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from paths import seconds

import epijax as ej

DAYS, STEP = 180, 1e-4


def deaths(added, infected):
    model, times = ej.SIR(), np.arange(DAYS + 1.0)
    start, scenario = model.initial_state(infected=infected), ej.Temporary(1.6, 0.9, 40.5, 30.0)
    path = ej.solve(model, start, scenario, times, added=jnp.append(added, 0), substeps=1)
    return path.state["dead"][-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=250)
    infected = np.geomspace(1e-4, 1e-2, parser.parse_args().draws)
    forward = jax.jit(jax.vmap(deaths, in_axes=(None, 0)))
    reverse = jax.jit(jax.vmap(jax.grad(deaths), in_axes=(None, 0)))
    none, bumps = np.zeros(DAYS), STEP * np.eye(DAYS)

    def one_sided():
        base = np.asarray(forward(none, infected))
        return [(np.asarray(forward(bump, infected)) - base) / STEP for bump in bumps]

    with jax.enable_x64(True):
        central = [(forward(b, infected) - forward(-b, infected)) / (2 * STEP) for b in bumps]
        central, gradient = np.transpose(central), np.asarray(reverse(none, infected))
        ours, theirs = seconds(lambda: reverse(none, infected), 10), seconds(one_sided, 3)
    print(f"one reverse pass: {1000 * ours:.1f} ms")
    print(f"one-sided differences, {DAYS + 1} solves: {1000 * theirs:.0f} ms")
    print(f"speed-up: {theirs / ours:.0f}x")
    print(
        f"largest relative gap to central differences: {np.abs(gradient / central - 1).max():.0e}"
    )


if __name__ == "__main__":
    main()
