"""The `epijax` command. Nothing here, or at the top of a command's module, imports JAX."""

import errno
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from epijax import __version__
from epijax.cli import commands
from epijax.cli.config import with_config
from epijax.cli.process import collect_garbage_less, show_warnings_plainly, tolerate_any_encoding
from epijax.errors import InputError, command_line

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_REMEDIES = {
    code: remedy
    for codes, remedy in {
        "ENOSPC EDQUOT": "Free some space or name a path on another disk",
        "EACCES EPERM EROFS": "Name a path that you may use, or change this one's permissions",
        "EEXIST ENOTDIR": "A file stands where a folder is needed: name another path",
        "EISDIR": "A folder stands where a file is needed: name another path",
        "ENOENT": "Check the path",
        "ENAMETOOLONG": "Name a shorter path",
        "EMFILE ENFILE": "Raise the limit on open files with `ulimit -n`",
    }.items()
    for code in codes.split()
}


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"epijax {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """How fast an epidemic is spreading, from reported counts."""
    context.with_resource(command_line())


for _module in pkgutil.iter_modules(commands.__path__):
    _command = import_module(f"{commands.__name__}.{_module.name}").command
    app.command(_module.name)(with_config(_command))


def main() -> None:
    collect_garbage_less()
    tolerate_any_encoding()
    show_warnings_plainly()
    try:
        app()
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(explained(error))


def explained(error: OSError) -> str:
    where = f" ({error.filename})" if error.filename else ""
    remedy = _REMEDIES.get(errno.errorcode.get(error.errno or 0, ""), "Put that right")
    return (
        f"{error.strerror or error}{where}. {remedy}, then run the command again: regions already "
        "fitted are kept."
    )


def _fail(message: str) -> None:
    print(f"epijax: {message}", file=sys.stderr)
    sys.exit(2)
