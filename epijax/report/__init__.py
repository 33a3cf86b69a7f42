"""A run's tables and page, and the figures in `plot`, which alone imports Matplotlib."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
