"""A run's tables and page. The figures are in `epijax.report.plot`, which imports Matplotlib."""

from epijax.report.outputs import write_outputs

__all__ = ["write_outputs"]
