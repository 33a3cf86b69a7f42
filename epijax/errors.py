"""The one error and the one warning that epijax raises on purpose, and how they name options.

A message is written once, with flags: "Add them up with --sum 'age group'." The command line shows
it so. Python shows "Add them up with sum_over='age group'."
"""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

# Any other flag is its argument with hyphens for underscores.
_ARGUMENTS = {
    "covariate": "covariates=",
    "cumulative": "cumulative=True",
    "delay": "delays=",
    "each-row": "each_row=True",
    "incident": "cumulative=False",
    "lag": "lags=",
    "outcome": "outcomes=",
    "pool": "pool=True",
    "region": "regions=",
    "scenario": "scenarios=",
    "signal": "signals=",
    "sum": "sum_over=",
}
_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_PIECES = re.compile(
    rf"""(?<!\w)(?:{_QUOTED}|`[^`\n]*`)+
    | (?<![^\s(])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w/\\=-]|\.\w)
      (?:[ ](?P<value>(?:{_QUOTED})+ | [.,](?!\S) | (?!--)[^\s'"`(]*[^\s'"`().,;:]))?""",
    re.VERBOSE,
)
# Words that end a clause after a flag, and are not its value.
_PROSE = {"again", "alone", "also", "and", "chooses", "first", "instead", "or", "out", "too"}

# Not a context variable: a command's threads must word their messages as the command does.
_commands_running = 0


@contextmanager
def command_line() -> Iterator[None]:
    """Within this, messages keep their flags."""
    global _commands_running
    _commands_running += 1
    try:
        yield
    finally:
        _commands_running -= 1


def worded(text: str) -> str:
    """A message or a note as its reader should see it. Text in quotes is never touched."""
    if _commands_running or "--" not in text:
        return text
    # A flag that is repeated is one argument with a list.
    return re.sub(
        r"signals='\w+'(?: signals='\w+')+",
        lambda run: f"signals=[{', '.join(run[0].replace('signals=', '').split())}]",
        _PIECES.sub(_argument, text),
    )


def _argument(match: re.Match[str]) -> str:
    flag, value = match["flag"], match["value"]
    if flag is None:
        return match[0]
    name = flag.removeprefix("no-").replace("-", "_")
    argument = _ARGUMENTS.get(flag, f"{name}=False" if flag.startswith("no-") else f"{name}=")
    if value is None:
        return argument
    if not argument.endswith("=") or not _is_value(value, match):
        return f"{argument} {value}"
    if re.fullmatch(rf"{_QUOTED}|(0|[1-9]\d*)(\.\d+)?", value):
        return argument + value
    return argument + repr("".join(shlex.split(value)) if value[0] in "'\"" else value)


def _is_value(word: str, match: re.Match[str]) -> bool:
    """Whether the word after a flag is its value, or only the next word of the sentence."""
    if not (word.isalpha() and word.islower()):
        return True
    ends_clause = match.string[match.end() : match.end() + 1] in ".,;)"
    ends_clause |= match.string.startswith(f" --{match['flag']} ", match.end())
    return word not in _PROSE and (ends_clause or repr(word) in match.string)


class _Worded(Exception):
    """`text` is the message as it was written, with flags: the form to store in a note."""

    def __init__(self, *args: object) -> None:
        self.text = str(args[0]) if args else ""
        super().__init__(*(worded(arg) if isinstance(arg, str) else arg for arg in args))


class InputError(_Worded, ValueError):
    """Bad input or usage. The message names the cause and the remedy."""


class EpijaxWarning(_Worded, UserWarning):
    """A result that stands, with something the user should know about it."""
