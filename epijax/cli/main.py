"""The `epijax` command. Nothing here, or at the top of a command's module, imports JAX."""

import pkgutil
import sys
from importlib import import_module

import typer

from epijax.cli import commands
from epijax.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _root() -> None:
    """How fast an epidemic is spreading, from reported deaths."""


for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(import_module(f"{commands.__name__}.{_module.name}").command)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"epijax: {error}", file=sys.stderr)
        sys.exit(2)
