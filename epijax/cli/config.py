"""`--config`: any command's options from a TOML file, and the settings.toml that repeats a run."""

import datetime
import functools
import inspect
import json
import os
import re
import sys
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from epijax.cli.option_groups import Command
from epijax.errors import InputError

SETTINGS = "settings.toml"
_HEADING = "# Written by epijax. To repeat this run: epijax run --config settings.toml\n"
_CAUTION = "# Each run rewrites this file, unless you remove the line above.\n"
_LARGEST = 2**20
PATHS = {"file", "run", "out", "data", "figures", "hub", "history", "previous", "map", "mobility"}
# Options whose value may end in a file's name, as in `--lag cases=lag.csv`.
_MAY_NAME_FILES = {
    *("population", "signal", "lag", "generation-interval", "stay", "reporting-delay"),
    *("scenario", "active", "closed", "confirmed", "recovered", "deaths"),
}


def with_config(command: Command) -> Command:
    own = inspect.signature(command).parameters

    @functools.wraps(command)
    def wrapper(context: typer.Context, config: Path | None, **arguments: Any) -> None:
        # Click before 8.3 takes no default for an argument that repeats.
        if not arguments.get("file") and (files := (context.default_map or {}).get("file")):
            arguments["file"] = context.params["file"] = files
        command(**arguments, **({"context": context} if "context" in own else {}))

    help = "A TOML file of options, by their long names. The command line overrides it."
    option = typer.Option(metavar="FILE", help=help, is_eager=True, callback=_use)
    added = inspect.Parameter(
        "config",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[Path | None, option],
    )
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    parameters = [*own.values(), *[context] * ("context" not in own), added]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


def _use(context: typer.Context, path: Path | None) -> Path | None:
    if path is None:
        return None
    own, commands = _keys(context.command), context.find_root().command.commands  # type: ignore[attr-defined]
    others = {key for command in commands.values() for key in _keys(command)}
    settings, defaults = read_settings(Path(path)), {}
    for key, value in settings.items():
        if key in own:
            if own[key].name in defaults:
                raise InputError(f"{path} sets both {key} and its opposite. Keep one.")
            defaults[own[key].name] = _checked(own[key], key, value, path)
        elif key not in others:
            from epijax.data.text import quote, suggest

            hint = suggest(key, own, f"`epijax {context.info_name} --help` lists the options.")
            raise InputError(f"{path} has no such setting as {quote(key)}. {hint}")
    if unused := [key for key in settings if key not in own]:
        said = f"Not used from {path}, as they are other commands' options: {', '.join(unused)}."
        print(said, file=sys.stderr)
    context.default_map = {
        each.name: _moved(each, defaults[each.name], _from(Path(path).parent))
        for each in context.command.params
        if each.name in defaults
    }
    return path


def _keys(command: Any) -> dict[str, Any]:
    """By each of their long names, its options and arguments."""
    return {
        flag.removeprefix("--").lower(): each
        for each in command.params
        for flag in (*each.opts, *each.secondary_opts)
        if each.name != "config"
    }


def read_settings(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST + 1)
        if len(content) > _LARGEST:
            raise ValueError("it is over 1 MB")
        utf_16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        settings = tomllib.loads(content.decode("utf-16" if utf_16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"The settings in {path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a TOML file: {error}. Write one option a line, with text in quotes, "
            "as disease = 'influenza'."
        ) from None
    named = {key.replace("_", "-"): value for key, value in settings.items()}
    if len(named) < len(settings):
        raise InputError(f"{path} has a setting twice, once with - and once with _. Keep one.")
    return named


def _checked(option: Any, key: str, value: Any, path: Path) -> Any:
    """As it would have been typed."""
    if getattr(option, "is_flag", False):
        if not isinstance(value, bool):
            raise InputError(f"In {path}, {key} must be true or false, with no quotes.")
        return value != (f"--{key}" in option.secondary_opts)
    repeats = option.multiple or option.nargs == -1
    if isinstance(value, dict) and repeats:
        value = [f"{name}={each}" for name, each in value.items()]
    values = value if isinstance(value, list) and repeats else [value]
    for each in values:
        if isinstance(each, bool) or not isinstance(each, str | int | float | datetime.date):
            form = "a value or a list of them" if repeats else "one text, number or date"
            raise InputError(f"In {path}, {key} must be {form}.")
    return list(map(str, values)) if repeats else str(value)


def _from(folder: Path) -> Callable[[str], tuple[str, Path]]:
    return lambda text: (str(found := folder / os.path.expanduser(text)), found)  # noqa: PTH111


def _to(folder: Path) -> Callable[[str], tuple[str, Path]]:
    def relative(text: str) -> tuple[str, Path]:
        whole = Path(text).resolve()
        same_drive = whole.drive == folder.resolve().drive
        moved = Path(os.path.relpath(whole, folder.resolve())) if same_drive else whole
        return moved.as_posix(), whole

    return relative


def _moved(option: Any, value: Any, move: Callable[[str], tuple[str, Path]]) -> Any:
    """With each path as `move` spells it. That also says where the file is."""
    if isinstance(value, list | tuple):
        return [_moved(option, each, move) for each in value]
    if not isinstance(value, str | Path) or (text := str(value)) == "-":
        return value
    if option.name in PATHS:
        return move(text)[0]
    if option.opts[0].removeprefix("--") in _MAY_NAME_FILES:
        for start in (0, *(match.end() for match in re.finditer("=|^path:", text))):
            moved, found = move(text[start:].strip())
            if os.path.isfile(found):  # noqa: PTH113  (it takes any text, however long)
                return text[:start] + moved
    return text


def given(context: typer.Context) -> dict[str, Any]:
    """The options that were not left at their defaults, by their first long name."""
    return {
        each.opts[0].removeprefix("--").lower(): context.params[each.name]
        for each in context.command.params
        if each.name in context.params and each.name != "config"
        if getattr(context.get_parameter_source(each.name), "name", "DEFAULT") != "DEFAULT"
        if context.params[each.name] not in (None, (), [])
    }


def settings_in(run: Path, context: typer.Context) -> dict[str, Any]:
    """Those that a run wrote, with paths from the working folder."""
    if not _is_ours(run / SETTINGS):
        return {}
    options, settings = _of_run(context), read_settings(run / SETTINGS)
    return {k: _moved(options[k], x, _from(run)) for k, x in settings.items() if k in options}


def write_settings(settings: Mapping[str, Any], folder: Path, context: typer.Context) -> None:
    from epijax.results.store.atomic import atomic

    path, options = folder / SETTINGS, _of_run(context)
    if path.exists() and not _is_ours(path):
        print(f"{path} is your own, and is left as it is.", file=sys.stderr)
        return
    kept = {key: settings[key] for key in options if key in settings} | {"out": folder}
    lines = (
        f"{key} = {as_toml(_moved(options[key], x, _to(folder)))}\n" for key, x in kept.items()
    )
    with atomic(path) as draft:
        draft.write_text(_HEADING + _CAUTION + "".join(lines), "utf-8", "replace")


def _of_run(context: typer.Context) -> dict[str, Any]:
    return _keys(context.find_root().command.commands["run"])  # type: ignore[attr-defined]


def _is_ours(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(_HEADING.strip().encode())


def as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
