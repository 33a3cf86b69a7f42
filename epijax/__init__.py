"""Rt, nowcasts, forecasts and scenarios from reported cases, admissions or deaths, on JAX."""

import lazy_loader

__version__ = "0.3.0"

# The public names are listed in __init__.pyi and load on first use, so reading needs no JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
