"""Keeps each old path and name in `peakcall_core.moves` importable, with a warning that names its new place.

A package calls `keep_old_names` from its `__init__.py`. A finder in `sys.meta_path` then sees to two kinds of module:

- For a module that is gone, it makes an empty one that forwards every attribute to its new place.
- A module that is still there loads as usual, and then forwards only the names that it has lost.

All of this happens at run time, so mypy sees only the new names, and refuses an old or a misspelled one.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from peakcall_core.moves import MOVES

_OLD_MODULES = {old.partition(":")[0] for old in MOVES}
_PARENTS = {module.rpartition(".")[0] for module in _OLD_MODULES}
_replaced_values: defaultdict[tuple[ModuleType, str], list[Any]] = defaultdict(list)
"""The values that were overwritten through an old name. pytest and mock undo such a patch by deleting the name."""


def keep_old_names(package: str) -> None:
    """Make the old names in a top-level package importable. Call this before the package imports its own modules."""
    sys.modules[package].__class__ = _ForwardingModule
    if _FINDER not in sys.meta_path:
        # The finder goes first, since a moved folder's leftover __pycache__ would pass for a namespace package.
        sys.meta_path.insert(0, _FINDER)


class _ForwardingModule(ModuleType):
    """A module whose old names are read from, and written to, their new places."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return _exported_names(self)
        if f"{self.__name__}.{name}" in _OLD_MODULES:
            return import_module(f"{self.__name__}.{name}")
        place = _new_place(self.__name__, name)
        if place is None or not hasattr(*place):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}", name=name, obj=self)
        new_module, new_name = place
        _warn(f"{self.__name__}.{name}", f"{new_module.__name__}.{new_name}")
        return getattr(new_module, new_name)

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, ModuleType) and value.__name__ == f"{self.__name__}.{name}":
            # Importing a submodule binds it in its package, which must not hide an old function of the same name.
            if f"{self.__name__}:{name}" not in MOVES:
                super().__setattr__(name, value)
        elif place := _new_place(self.__name__, name):
            if hasattr(*place):
                _replaced_values[place].append(getattr(*place))
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        place = None if name in vars(self) else _new_place(self.__name__, name)
        if place is None:
            super().__delattr__(name)
        elif _replaced_values[place]:
            setattr(*place, _replaced_values[place].pop())
        else:
            delattr(*place)

    def __dir__(self) -> list[str]:
        return _exported_names(self) if self.__name__ in MOVES else list(super().__dir__())


def _new_place(module: str, name: str) -> tuple[ModuleType, str] | None:
    """The module that now holds a name, and its name there. A name's own row wins over its module's."""
    if f"{module}:{name}" in MOVES:
        new_module, _, new_name = MOVES[f"{module}:{name}"].partition(":")
        return import_module(new_module), new_name
    if module in MOVES and not name.startswith("__"):
        return import_module(MOVES[module]), name
    return None


def _exported_names(module: ModuleType) -> list[str]:
    """The names that `import *` gives: the module's public ones, and its old ones."""
    home = import_module(MOVES[module.__name__]) if module.__name__ in MOVES else module
    names = {name for name in vars(home) if not name.startswith("_")}
    old_names = {old.partition(":")[2] for old in MOVES if old.startswith(f"{module.__name__}:")}
    return sorted(names | old_names)


def _warn(old: str, new: str) -> None:
    """Blame the first line outside this module and importlib. A fixed `stacklevel` fits only one form of import."""
    frame = sys._getframe()
    while frame.f_back and _is_import_machinery(frame.f_globals.get("__name__", "")):
        frame = frame.f_back
    warnings.warn_explicit(
        f"{old} has moved to {new}.",
        DeprecationWarning,
        frame.f_code.co_filename,
        frame.f_lineno,
        module=frame.f_globals.get("__name__", "<unknown>"),
        registry=frame.f_globals.setdefault("__warningregistry__", {}),
    )


def _is_import_machinery(module: str) -> bool:
    return module == __name__ or module.partition(".")[0] == "importlib"


class _MovedModuleLoader:
    """Makes a module that is gone. The module holds nothing itself, so each use of a name in it warns."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ForwardingModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__, MOVES[module.__name__])


class _ForwardingLoader:
    """Loads a module that is still there by its usual loader, and makes it forward its old names."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        module.__loader__ = module.__spec__.loader = self._usual
        module.__class__ = _ForwardingModule
        self._usual.exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVES:
            return ModuleSpec(name, _MovedModuleLoader(), is_package=name in _PARENTS)  # type: ignore[arg-type]
        if name not in _OLD_MODULES and name not in _PARENTS:
            return None
        for finder in sys.meta_path:
            spec = None if finder is self else finder.find_spec(name, path, target)
            if spec:
                spec.loader = _ForwardingLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


_FINDER = _Finder()
