"""Any value as JSON that changes whenever its content does."""

from __future__ import annotations

import hashlib
import inspect
import io
import json
import logging
import os
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lgca._model import (
    SUBSTANCE_FORM,
    Clones,
    Model,
    Protocol,
    Recipe,
    Tissue,
    clones_attrs,
    model_text,
    protocol_attrs,
    tissue_attrs,
)
from lgca._results import BASELINE
from lgca._substances import Environment, Substance, environment_attrs
from meanfield._core import Theory, theory_attrs
from meanfield._systems import System, system_attrs

_DEEPEST = 30  # beyond it, the value contains itself
_ATTRS_OF_A_RELEASE = ("version", "format_version", BASELINE)  # they depend on which release made a result
_BYSTANDERS = (type(threading.Lock()), type(threading.RLock()), threading.Event, logging.Logger, io.TextIOWrapper)


class UnknownContentError(ValueError):
    """A value whose content cannot be read, such as an open connection or a generator."""


def digest(value: Any) -> str:
    """A short stand-in for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def placeholder(value: Any) -> str:
    """What stands for a value whose content is not recorded."""
    return f"<{type(value).__name__}>"


def content(value: Any, describe: Callable[[Any], Any], depth: int = 0) -> Any:
    """`describe` deals with functions. Stores are recognised by what this returns, so it must never change."""

    def inner(part: Any) -> Any:
        return content(part, describe, depth + 1)

    if depth > _DEEPEST:
        raise UnknownContentError(f"a {type(value).__name__} that contains itself")
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return None
    if (plain := _plain(value)) is not None:
        return plain
    if isinstance(value, Recipe):
        return {"recipe": value.name, **inner(value.arguments())}
    if isinstance(value, tuple | list):
        return [inner(entry) for entry in value]
    if isinstance(value, dict):
        return {str(key): inner(entry) for key, entry in value.items()}
    if (function := _function(value)) is not None:
        return describe(function)
    return _name(value) or f"{type(value).__name__} {digest(inner(_parts(value)))}"


def _plain(value: Any) -> Any:
    """A number or a text for a value that holds no others; None for any other."""
    if isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, Model):
        return model_text(value)
    if isinstance(value, os.PathLike | range):
        return str(value)
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return hashlib.sha256(repr(value.tolist()).encode()).hexdigest()[:16]
    return None


def _function(value: Any) -> Any:
    """The Python function that a value is, or that it wraps, as a compiled or a cached one does; or None."""
    if inspect.isfunction(value) or inspect.ismethod(value) or isinstance(value, partial):
        return value
    wrapped = getattr(value, "__wrapped__", None)
    return wrapped if inspect.isfunction(wrapped) else None


def _name(value: Any) -> str:
    """For what carries no settings, and so is known by its name; empty for anything else."""
    if inspect.ismodule(value) or inspect.isclass(value) or isinstance(value, np.ufunc):
        return value.__name__
    return placeholder(value) if isinstance(value, _BYSTANDERS) else ""


def _parts(value: Any) -> Any:
    """What an object is made of, leaving out its caches where they are known."""
    import pandas as pd
    import xarray as xr

    known: list[tuple[Any, Callable[[Any], Any]]] = [
        (Theory, theory_attrs),
        (System, system_attrs),
        (Protocol, protocol_attrs),
        (Tissue, tissue_attrs),
        (Clones, clones_attrs),
        (Environment, environment_attrs),
        (Substance, SUBSTANCE_FORM.of),
        (xr.Dataset | xr.DataArray, _labelled_parts),
        (pd.DataFrame | pd.Series | pd.Index, lambda table: pd.DataFrame(table).to_csv()),
        (set | frozenset, partial(sorted, key=repr)),
        (bytes | bytearray | complex, repr),
    ]
    for kind, parts in known:
        if isinstance(value, kind):
            return parts(value)
    return value.tolist() if type(value) is np.ndarray else _pickled_parts(value)


def _labelled_parts(value: Any) -> Any:
    """Of a Dataset or a DataArray, whichever release made it."""
    variables = value.variables if hasattr(value, "data_vars") else {**value.coords, "": value}
    attrs = {name: entry for name, entry in value.attrs.items() if name not in _ATTRS_OF_A_RELEASE}
    return sorted([str(name), part.dims, part.values] for name, part in variables.items()), attrs


def _pickled_parts(value: Any) -> Any:
    """Whatever can be pickled says how it is rebuilt: from arguments and a state, and then from items."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        raise UnknownContentError(f"a {type(value).__name__}") from None
    if isinstance(reduced, str):
        return reduced
    arguments_and_state, items = reduced[1:3], reduced[3:5]
    return [arguments_and_state, [list(each or ()) for each in items]]
