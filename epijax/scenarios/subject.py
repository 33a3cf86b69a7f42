"""What a fit is of, and so which variables its results have and what they are called."""

from typing import Any, NamedTuple, Self

from epijax.compartments import CompartmentModel
from epijax.results import RegionFit

DEATHS = "deaths"
_KINDS = "daily", "cumulative"
NO_POPULATION = (
    "The population is unknown, so there are counts, growth and Rt only. For compartments, β/γ "
    "and scenarios, give --population where the counts are read."
)


class Subject(NamedTuple):
    #: Those fitted, the main one first.
    signals: tuple[str, ...] = (DEATHS,)
    #: Whether the curve is infections, and not the main signal itself.
    lagged: bool = False
    #: Whether Rt is the renewal equation's, and not the compartment model's.
    renewal: bool = False

    @classmethod
    def of(cls, region: RegionFit) -> "Subject":
        return cls(region.signals, region.lagged, region.generation_interval is not None)

    @classmethod
    def from_attrs(cls, attrs: dict[str, Any]) -> Self:
        signals = tuple(attrs.get("signals", DEATHS).split("\n"))
        return cls(signals, bool(attrs.get("lagged")), bool(attrs.get("renewal")))

    def attrs(self) -> dict[str, Any]:
        """For a result, in the types that netCDF has."""
        flags = {"lagged": int(self.lagged), "renewal": int(self.renewal)}
        return {"signals": "\n".join(self.signals), **flags}

    @property
    def main(self) -> str:
        return self.signals[0]

    @property
    def counted(self) -> str:
        """The signal that sets the scale, and that `daily_deaths` and `cumulative_deaths` hold."""
        return DEATHS if DEATHS in self.signals else self.main

    @property
    def aliases(self) -> dict[str, str]:
        """The released variables that say deaths, each with the variable that it stands for."""
        return {f"{kind}_{DEATHS}": f"{kind}_{self.counted}" for kind in _KINDS}

    @property
    def curve(self) -> str:
        return "infections" if self.lagged else self.main

    @property
    def dated_by(self) -> str:
        return "infection" if self.lagged else "report"

    @property
    def delays(self) -> list[str]:
        """The distributions of days that the results rest on."""
        return ["lag"] * self.lagged + ["interval"] * self.renewal

    def day_zero(self, threshold: float | None) -> str:
        """What a region's days are counted from."""
        if self.lagged or not threshold:
            return "the region's first fitted day"
        return f"the day the region reached {threshold:g} {self.main}"

    def variables(self, model: CompartmentModel | None) -> dict[str, str]:
        """The variables of a result in order, each with its name in an `Epidemic`.

        Without a model, those that need no population and no scale.
        """
        names = ["growth_rate", "rt"]
        if model is not None:
            names += ["transmission", *(name for name in model.compartments if name != "dead")]
        names += [f"{kind}_{signal}" for signal in self.signals for kind in _KINDS]
        names += ["infections"] * self.lagged
        return self.aliases | {name: name for name in names}


def has_scale(region: RegionFit, model: CompartmentModel) -> bool:
    """Whether it is known how many infections the counts stand for."""
    return DEATHS in region.signals or "ascertainment" in model.parameters


def missing_inputs(region: RegionFit, model: CompartmentModel) -> list[str]:
    """What must be given before there can be compartments and scenarios."""
    infections = ", and `infections` counts only those that get reported" * region.lagged
    no_scale = (
        f"Counts of {region.signal} do not say how many were infected, so there are counts, growth "
        f"and Rt only{infections}. For compartments, β/γ and scenarios, fit deaths too, or give "
        f"the model --ascertainment, the share of infections reported as {region.signal}."
    )
    return [NO_POPULATION] * (region.population is None) + [no_scale] * (
        not has_scale(region, model)
    )


def unused_inputs(region: RegionFit, model: CompartmentModel) -> list[str]:
    note = "The ascertainment is not used: deaths and the fatality rate set the scale."
    return [note] * (DEATHS in region.signals and "ascertainment" in model.parameters)
