"""The built-in methods. Each is the function of the same name in one file of `algorithms/`."""

import difflib
import functools
import importlib
import inspect
import numbers
import pkgutil
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

DEFAULT_METHOD = "hsvd-varpro"


def methods() -> list[str]:
    """The names that `estimate` accepts."""
    return list(_names())


def describe(method: str) -> str:
    """A method's docstring: its idea, source, options, uses and weaknesses."""
    return inspect.getdoc(function_of(method)) or ""


def function_of(method: str) -> Callable[..., Any]:
    """The function behind a name. Its file is imported only now."""
    if method not in _names():
        nearest = difflib.get_close_matches(str(method).lower(), _names(), n=1)
        hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
        raise ValueError(f'"{method}" is not a method. {hint}The methods are {", ".join(_names())}.')
    name = method.replace("-", "_")
    return getattr(importlib.import_module(f"modemeter.algorithms.{name}"), name)


def check_options(method: str, options: Mapping[str, Any]) -> None:
    """Raise a `ValueError` for an unknown method, an unknown option, or a value of the wrong kind."""
    known = _options(method)
    for name, value in options.items():
        if name not in known:
            raise ValueError(f'{method} has no option "{name}". Its options are {", ".join(known) or "none"}.')
        if expected := _unmet(known[name], value):
            raise ValueError(f"{method}: {name} = {value!r} should be {expected}.")


@functools.cache
def _names() -> tuple[str, ...]:
    files = pkgutil.iter_modules([str(Path(__file__).parent / "algorithms")])
    return tuple(sorted(file.name.replace("_", "-") for file in files))


@functools.cache
def _options(method: str) -> dict[str, Any]:
    parameters = inspect.signature(function_of(method), eval_str=True).parameters.values()
    return {p.name: p.annotation for p in parameters if p.kind is p.KEYWORD_ONLY}


def _unmet(annotation: Any, value: Any) -> str | None:
    """What an option should have been, if it is not. Numbers are positive."""
    kinds = typing.get_args(annotation) or (annotation,)
    if typing.get_origin(annotation) is Literal:
        return None if value in kinds else "one of " + ", ".join(map(repr, kinds))
    if value is None and type(None) in kinds:
        return None
    if bool in kinds:
        return None if isinstance(value, bool) else "True or False"
    kind, name = (numbers.Real, "a number") if float in kinds else (numbers.Integral, "a whole number")
    fits = isinstance(value, kind) and not isinstance(value, bool) and 0 < typing.cast(float, value) < float("inf")
    return None if fits else f"{name} above 0"
