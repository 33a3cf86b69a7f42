from . import compartments, curves, noise
from .analysis.backtests import Backtest, backtest
from .analysis.cases import fit_cases
from .analysis.control import plan_mitigation
from .analysis.cross_section import compare_models, cross_section
from .analysis.decomposition import decompose
from .analysis.forecasts import forecast
from .analysis.mitigation import mitigate
from .analysis.mobility import lead_lag
from .analysis.moving_average import moving_average
from .analysis.paths import invert, simulate
from .analysis.primer import compare_scenarios, herd_immunity
from .analysis.region import region_paths
from .analysis.scores import weighted_interval_score
from .analysis.sensitivities import daily_sensitivity, sensitivity, sweep
from .analysis.sird import fit_sird
from .analysis.trajectories import invert_curve, simulate_curve
from .compartments import (
    SEIHR,
    SEIR,
    SIHR,
    SIR,
    SIRD,
    CasesSEIR,
    CompartmentModel,
    Constant,
    DailyPath,
    Feedback,
    HoldRt,
    Piecewise,
    Scenario,
    Temporary,
    final_size,
    herd_immunity_threshold,
    overshoot,
    peak_prevalence,
    sir_solution,
    solve,
)
from .curves import Curve, CurvePrior
from .data import Counts, RegionCounts, demo, read, read_cases, read_column
from .errors import EpijaxWarning, InputError
from .inference import Fit, RegionFit, fit, load
from .report import plot, write_outputs

__version__: str
__all__ = [
    "SEIHR",
    "SEIR",
    "SIHR",
    "SIR",
    "SIRD",
    "Backtest",
    "CasesSEIR",
    "CompartmentModel",
    "Constant",
    "Counts",
    "Curve",
    "CurvePrior",
    "DailyPath",
    "EpijaxWarning",
    "Feedback",
    "Fit",
    "HoldRt",
    "InputError",
    "Piecewise",
    "RegionCounts",
    "RegionFit",
    "Scenario",
    "Temporary",
    "backtest",
    "compare_models",
    "compare_scenarios",
    "compartments",
    "cross_section",
    "curves",
    "daily_sensitivity",
    "decompose",
    "demo",
    "final_size",
    "fit",
    "fit_cases",
    "fit_sird",
    "forecast",
    "herd_immunity",
    "herd_immunity_threshold",
    "invert",
    "invert_curve",
    "lead_lag",
    "load",
    "mitigate",
    "moving_average",
    "noise",
    "overshoot",
    "peak_prevalence",
    "plan_mitigation",
    "plot",
    "read",
    "read_cases",
    "read_column",
    "region_paths",
    "sensitivity",
    "simulate",
    "simulate_curve",
    "sir_solution",
    "solve",
    "sweep",
    "weighted_interval_score",
    "write_outputs",
]
