"""Matplotlib figures. Each takes an axis as `ax`, or makes its own, and returns the figure."""

from epijax.report.figures.cases import cases, mobility
from epijax.report.figures.facts import model_comparison
from epijax.report.figures.forecast import backtest, forecast
from epijax.report.figures.mitigation import mitigation
from epijax.report.figures.paths import (
    compartments,
    cross_section,
    deaths,
    estimates,
    phase,
    scenarios,
)
from epijax.report.figures.primer import primer
from epijax.report.figures.sensitivity import daily_sensitivity, sensitivity, sweep
from epijax.report.figures.sird import sird_deaths, sird_paths

__all__ = [
    "backtest",
    "cases",
    "compartments",
    "cross_section",
    "daily_sensitivity",
    "deaths",
    "estimates",
    "forecast",
    "mitigation",
    "mobility",
    "model_comparison",
    "phase",
    "primer",
    "scenarios",
    "sensitivity",
    "sird_deaths",
    "sird_paths",
    "sweep",
]
