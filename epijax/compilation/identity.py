"""A digest of code and static values, taken without running them.

It follows the live functions, classes and constants that an object reaches, and so notices a
patched constant or a file edited after it was imported, which a digest of the files would not.
"""

import enum
import functools
import hashlib
import sys
from collections import OrderedDict
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import jax
import numpy as np

#: Whose code can be in a graph. Their versions stand for it.
LIBRARIES = (
    "diffrax",
    "equinox",
    "jax",
    "jaxlib",
    "lineax",
    "numpy",
    "numpyro",
    "optax",
    "optimistix",
    "scipy",
)
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice, np.dtype)
_LAYOUTS = (jax.sharding.Sharding, jax.sharding.Mesh, jax.sharding.PartitionSpec, jax.Device)
# Where properties, static methods, caches, jits and custom derivatives keep their function.
_INNER = ("fget", "func", "__func__", "__wrapped__", "method", "fun", "jvp", "fwd", "bwd")


class ForeignError(Exception):
    """The object holds something that is not epijax's own, and might change unseen."""


def identity(thing: Any) -> str:
    """Equal, in any process, only for the same code and values. May raise `ForeignError`."""
    walk = _Walk()
    walk.value(thing, strict=True)
    return walk.digest.hexdigest()


def graph_identity(lowered: Any) -> str:
    """Equal only for the same computation, whoever's code it came from. May raise as `identity`."""
    text = lowered.as_text()
    if "callback" in text:
        raise ForeignError("The text does not say which Python function a callback calls.")
    # Later JAX leaves large constants out of the text, and passes them as hidden arguments.
    constants = [np.asarray(constant) for constant in lowered._lowering.const_args]
    return identity((text, constants, repr(jax.tree.leaves(lowered.out_info))))


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


class _Walk:
    """Arguments are walked `strict`ly. What epijax's own modules and classes hold is not: an
    object of an installed library is there only named, as the source that made it is in the key.
    """

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        # The objects are held, so that no id is used twice.
        self.seen: dict[tuple[int, bool], tuple[int, Any]] = {}

    def note(self, *facts: Any) -> None:
        self.digest.update(ascii(facts).encode())

    def each(self, things: Any, strict: bool) -> None:
        things = list(things)
        self.note(len(things))
        for thing in things:
            self.value(thing, strict)

    def value(self, thing: Any, strict: bool) -> None:
        kind = type(thing)
        if kind in _PLAIN or isinstance(thing, (np.dtype, *_LAYOUTS)):
            self.note(thing)
        elif isinstance(thing, np.ndarray | np.generic | jax.Array):
            array = np.asarray(thing)
            if array.dtype.hasobject:
                raise ForeignError(kind)
            self.note(array.shape, array.dtype, getattr(thing, "weak_type", False))
            self.digest.update(array.tobytes())
        elif kind in (tuple, list, dict, OrderedDict):
            self.note(kind)
            self.each(thing.items() if isinstance(thing, dict) else thing, strict)
        elif kind in (set, frozenset):
            self.each(sorted(thing, key=repr), strict)
        elif kind is jax.tree_util.PyTreeDef:
            self.each((thing.node_data(), *thing.children()), strict)
        elif kind is MethodType:
            self.each((thing.__func__, thing.__self__), strict)
        elif isinstance(thing, functools.partial):
            self.each((thing.func, thing.args, thing.keywords), strict)
        elif isinstance(thing, ModuleType):
            self.ours(thing.__name__, strict)
            self.note(thing.__name__)
        elif (key := (id(thing), strict)) in self.seen:
            self.note("again", self.seen[key][0])
        else:
            self.seen[key] = len(self.seen), thing
            if kind is FunctionType:
                self.function(thing, strict)
            elif isinstance(thing, type):
                self.kind(thing, strict)
            else:
                self.instance(thing, strict)

    def ours(self, module: str | None, strict: bool) -> bool:
        """Whether a module is epijax's, or else a library's. Any other is refused."""
        package = _package(module)
        if package == "epijax":
            return True
        if package in LIBRARIES or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        if not strict and ("-packages" in file or package.startswith("namedtuple_")):
            return False
        raise ForeignError(module)

    def function(self, function: Any, strict: bool) -> None:
        # Not `__module__`, which a wrapper copies from what it wraps.
        module = function.__globals__.get("__name__")
        self.note(module, function.__code__.co_qualname, function.__code__.co_firstlineno)
        ours = self.ours(module, strict)
        wrapped = getattr(function, "__wrapped__", None)
        if wrapped and (module == "epijax.compilation.graphs" or not (ours or strict)):
            self.value(wrapped, strict)
            return
        if ours or strict:
            self.each((cell.cell_contents for cell in function.__closure__ or ()), strict)
        if ours:
            self.each((function.__defaults__, function.__kwdefaults__), strict=False)
            names = sorted(self.code(function.__code__))
            self.used(function.__globals__, names, set())

    def code(self, code: CodeType) -> set[str]:
        """Note what the code does, and return the names that it looks up."""
        self.note(code.co_code, code.co_names)
        names = set(code.co_names)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                names |= self.code(constant)
            else:
                self.value(constant, strict=False)
        return names

    def used(self, namespace: dict[str, Any], names: list[str], entered: set[str]) -> None:
        for name in filter(namespace.__contains__, names):
            thing = namespace[name]
            self.value(thing, strict=False)
            inner = thing.__name__ if isinstance(thing, ModuleType) else None
            if inner and _package(inner) == "epijax" and inner not in entered:
                self.used(vars(thing), names, entered | {inner})

    def kind(self, kind: type, strict: bool) -> None:
        self.note(kind.__module__, kind.__qualname__)
        if self.ours(kind.__module__, strict) and not issubclass(kind, BaseException):
            for name, member in sorted(vars(kind).items()):
                # Python and dataclasses add entries of their own, some only on first use.
                if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType):
                    self.note(name)
                    self.value(member, strict=False)
            self.each(kind.__bases__, strict=False)

    def instance(self, thing: Any, strict: bool) -> None:
        kind = type(thing)
        self.value(kind, strict)
        package = _package(kind.__module__)
        if isinstance(thing, enum.Enum):
            self.note(thing.name)
        elif package == "epijax" or (strict and package in ("equinox", "diffrax")):
            slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
            state = getattr(thing, "__dict__", {}) | {
                name: getattr(thing, name, None) for name in slots if not name.startswith("__")
            }
            items = list(thing) if isinstance(thing, tuple) else ()
            self.each((*sorted(state.items()), *items), strict)
        elif strict and kind is not object:
            raise ForeignError(kind)
        elif callable(thing) or hasattr(kind, "__get__"):
            self.each((getattr(thing, name, None) for name in _INNER), strict)
