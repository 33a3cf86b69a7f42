"""The numbers that a fit rests on, as one vector: the model's settings, and then the reports."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.compartments.base import with_fields
from epijax.gradients.derivatives import as_vector
from epijax.lags import Lag
from epijax.model import Model, Observations
from epijax.model.delay import Delay
from epijax.model.model import posterior_of
from epijax.model.posterior import Posterior
from epijax.results.sampled import Sampled

#: The parameters of `sensitivity` that a grid cannot vary.
TIMING = ("lag_mean", "lag_sd", "interval_mean", "interval_sd")


class FitInputs(eqx.Module):
    model: Model
    observations: Observations
    #: Whether the curve's `centre` is a group's.
    pooled: bool = eqx.field(static=True)

    @classmethod
    def of(cls, sampled: Sampled) -> "FitInputs":
        def as_fitted(node: Any) -> Any:
            # At the length of the fit's own tables, which a traced lag would not keep.
            if isinstance(node, Lag):
                return with_fields(node, {"_table": Delay.of(node).probabilities})
            return np.asarray(node) if isinstance(node, float | int) else node

        model = jax.tree.map(as_fitted, sampled.model, is_leaf=lambda x: isinstance(x, Lag))
        return cls(model, sampled.posterior.observations, sampled.lent is not None)

    def _places(self) -> dict[str, int]:
        """Each setting, named as the parameters are, with its place among the model's leaves."""
        found = {}
        for place, (path, leaf) in enumerate(jax.tree.leaves_with_path(self.model)):
            if eqx.is_inexact_array(leaf) and not leaf.ndim:
                name = jax.tree_util.keystr(path, simple=True, separator=".")
                if name.startswith("priors."):
                    name = name[:-1] + ("mean", "sd")[path[-1].idx]
                found[name.removeprefix("signals.")] = place
        return found

    @property
    def settings(self) -> dict[str, Any]:
        leaves = jax.tree.leaves(self.model)
        return {name: leaves[place] for name, place in self._places().items()}

    @property
    def reports(self) -> dict[str, slice]:
        """By signal, where its reports are in the vector, padding included."""
        sizes = [np.size(self.observations.reports[name].count) for name in self.model.signals]
        ends = len(self._places()) + np.cumsum([0, *sizes])
        return dict(zip(self.model.signals, map(slice, ends, ends[1:]), strict=False))

    @property
    def size(self) -> int:
        return int([*self.reports.values()][-1].stop)

    def linearised(self) -> Callable[[Float[Array, " input"]], Posterior]:
        """The posterior after a small change. So no draw's slopes go back through a lag's table."""
        count, given = len(self._places()), self.observations.reports
        usual, rebuild = as_vector(self._under(jnp.zeros(count)))
        slopes = jax.jacfwd(lambda by: as_vector(self._under(by))[0])(jnp.zeros(count))

        def changed(by: Array) -> Posterior:
            reports = {
                name: replace(given[name], count=given[name].count + by[place])
                for name, place in self.reports.items()
            }
            observations = replace(self.observations, reports=reports)
            return replace(rebuild(usual + slopes @ by[:count]), observations=observations)

        return changed

    def _under(self, by: Float[Array, " setting"]) -> Posterior:
        """Without its observations."""
        leaves, structure = jax.tree.flatten(self.model)
        for index, place in enumerate(self._places().values()):
            leaves[place] += by[index]
        model = self._with_group(jax.tree.unflatten(structure, leaves))
        posterior = posterior_of(model, self.observations)
        return with_fields(posterior, {"observations": None})

    def _with_group(self, model: Model) -> Model:
        """A pooled member's group has its lag too, so the group's curve moves to keep its reports.

        To first order, log reports are log infections - mean · growth + variance · (f″ / f) / 2.
        """
        centre = getattr(model.curve, "centre", None)
        if centre is None or not (self.pooled and model.lags):
            return model
        new, old = model.lags[model.main], self.model.lags[model.main]
        spacing = model.curve.knot_days(self.observations.window)  # type: ignore[union-attr]
        used = (np.arange(len(centre)) - 5) * spacing < self.observations.window.days
        growth: Any = jnp.gradient(jnp.where(used, centre, centre[used.sum() - 1]), spacing)
        bend = jnp.gradient(growth, spacing) + growth**2
        centre += (new.mean - old.mean) * growth - (new.sd**2 - old.sd**2) * bend / 2
        return with_fields(model, {"curve": with_fields(model.curve, {"centre": centre})})

    def timing(self) -> dict[str, tuple[float, Float[np.ndarray, " input"]]]:
        """Those of `TIMING` that the fit has: each one's value, and how the inputs move with it.

        All lags gain the same mean, or the same variance.
        """
        model, found, names = self.model, {}, list(self._places())

        def moving(rates: dict[str, Any]) -> np.ndarray:
            return np.pad([rates.get(name, 0.0) for name in names], (0, self.size - len(names)))

        if lags := model.lags:
            main = lags[model.main]
            found["lag_mean"] = main.mean, moving({f"{name}.lag.mean": 1 for name in lags})
            wider = {f"{name}.lag.sd": main.sd / lag.sd for name, lag in lags.items() if lag.sd}  # type: ignore[operator]
            found["lag_sd"] = main.sd, moving(wider)
        for moment in ("mean", "sd") if model.generation_interval else ():
            value = getattr(model.generation_interval, moment)
            found[f"interval_{moment}"] = value, moving({f"generation_interval.{moment}": 1})
        return found  # type: ignore[return-value]
