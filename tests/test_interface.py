"""Programs are written against the public names, arguments and flags, so those may only grow.

After adding to them, record the additions with `python tests/test_interface.py`.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import epijax as ej
from epijax.cli.main import app
from epijax.model.draw import Draw
from epijax.model.observer import Observer
from epijax.results.settings import Settings

RECORD = Path(__file__).with_name("interface.txt")
# What public calls return, though no public name holds its class.
RETURNED = {"ej.RegionFit.observers()": Observer, "ej.Model.sample_prior()": Draw}


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        default = parameter.default
        if parameter.name.startswith("_"):
            continue
        if parameter.kind is parameter.VAR_KEYWORD:
            # Any new keyword comes before it, and so would move it.
            yield f"{name}({parameter.name}) required"
        elif default is parameter.empty:
            yield f"{name}({parameter.name}) {place} required"
        else:
            plain = default is None or isinstance(default, str | int | float)
            yield f"{name}({parameter.name}) {place} = {default if plain else '...'}"


def describe(name, thing):
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            if getattr(ej, member, None) is getattr(thing, member):
                yield f"{name}.{member}"
            else:
                yield from describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        # These are made by epijax alone, so their constructors are not promised.
        if thing not in (ej.Fit, ej.RegionFit, *RETURNED.values()):
            yield from arguments(name, thing.__init__)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        ours = [base for base in thing.__mro__ if base.__module__.startswith("epijax")]
        members = {field.name for field in fields}.union(*map(vars, ours))
        for member in sorted(member for member in members if not member.startswith("_")):
            yield from describe(f"{name}.{member}", getattr(thing, member, None))
    elif inspect.isfunction(thing) or inspect.ismethod(thing):
        yield from arguments(name, thing)


def interface():
    for name in ej.__all__:
        yield from describe(f"ej.{name}", getattr(ej, name))
    for name, thing in RETURNED.items():
        yield from describe(name, thing)
    yield from (
        f"ej.Fit.settings.{field.name}" for field in dataclasses.fields(Settings) if field.compare
    )
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"epijax {name} {flag}{' required' * parameter.required}"


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


def test_nothing_public_is_lost_or_changed():
    present = set(interface())
    # Some lines give a place to `**keywords`, which no caller can depend on.
    unplaced = {line: re.sub(r"\) \d+ required$", ") required", line) for line in recorded()}
    assert sorted(line for line in unplaced if not {line, unplaced[line]} & present) == []


def test_everything_public_is_on_record():
    assert sorted(set(interface()) - recorded()) == []


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded().union(interface()))) + "\n", "utf-8")
