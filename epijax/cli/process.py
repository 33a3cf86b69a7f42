"""Settings of the command's own process, which the library never touches."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import platformdirs

from epijax.errors import EpijaxWarning


def cache_compilations() -> None:
    """Keep compiled graphs between runs. JAX reads these variables when it is imported."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = Path(os.environ.get("EPIJAX_CACHE_DIR") or platformdirs.user_cache_dir("epijax"))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
    # The cache only saves time: a full disk, or an entry cut short by a kill, is no fault.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def show_warnings_plainly() -> None:
    """Our warnings are for the user, who has no use for a file and line."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, EpijaxWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *where, **more)

    warnings.showwarning = show
