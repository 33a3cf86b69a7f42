"""Matplotlib figures; `epijax.report.plot` lists the public ones."""
