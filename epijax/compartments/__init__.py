"""Compartment models, the scenarios they run under, and their solver."""

from epijax.compartments.base import CompartmentModel
from epijax.compartments.holding import HoldRt
from epijax.compartments.models import SEIHR, SEIR, SIHR, SIR
from epijax.compartments.scenarios import (
    Constant,
    DailyPath,
    Feedback,
    Piecewise,
    Scenario,
    Temporary,
)
from epijax.compartments.solver import Trajectory, solve

__all__ = [
    "SEIHR",
    "SEIR",
    "SIHR",
    "SIR",
    "CompartmentModel",
    "Constant",
    "DailyPath",
    "Feedback",
    "HoldRt",
    "Piecewise",
    "Scenario",
    "Temporary",
    "Trajectory",
    "solve",
]
