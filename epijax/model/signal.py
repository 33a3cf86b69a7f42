"""One thing observed: the way from the curve to its reports, and their noise."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx

from epijax.errors import InputError
from epijax.lags import Lag
from epijax.lags.lag import as_lag
from epijax.model.drift import Drift
from epijax.model.step import Step
from epijax.noise import NegativeBinomialPrior, NoisePrior


class Signal(eqx.Module):
    """The curve goes through the `lag`, then the `steps`, and is multiplied by the `drift`.

    Args:
        lag: the days from infection. With none, the curve is this signal itself.
        steps: any `Step` of your own, in order.
        noise: its family; by default `NegativeBinomialPrior()`.
        drift: of its ratio to the main signal: a `Drift`, or its size. The main signal has none,
            and each other one has `Drift()` by default.
    """

    lag: Lag | None
    steps: tuple[Step, ...]
    noise: NoisePrior
    drift: Drift | None

    def __init__(
        self,
        lag: Lag | None = None,
        *,
        steps: Iterable[Step] = (),
        noise: NoisePrior | None = None,
        drift: Drift | float | None = None,
    ) -> None:
        self.lag = None if lag is None else as_lag(lag, "A signal's lag")
        self.steps = tuple(steps) if isinstance(steps, Iterable) else (steps,)
        self.noise = NegativeBinomialPrior() if noise is None else noise
        self.drift = drift if isinstance(drift, Drift | None) else Drift(size=drift)
        for step in self.steps:
            require_kind("Each of a signal's steps", step, Step, "an instance of an ej.Step")
        family = "a noise family, such as ej.noise.NegativeBinomialPrior()"
        require_kind("A signal's noise", self.noise, NoisePrior, family)


def require_kind(what: str, given: Any, kind: Any, wanted: str) -> None:
    if not isinstance(given, kind):
        found = type(given).__name__ if isinstance(given, eqx.Module) else repr(given)
        raise InputError(f"{what} must be {wanted}; got {found}.")
