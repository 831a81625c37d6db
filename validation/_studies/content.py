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

from lgca._model import Model, Protocol, Recipe, Tissue, protocol_attrs, tissue_attrs
from meanfield._core import Theory, theory_attrs

_DEEPEST = 30  # beyond it, the value contains itself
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
    """`describe` deals with functions. Numbers, text, models, starts, arrays and lists are as in format 1."""

    def inner(part: Any) -> Any:
        return content(part, describe, depth + 1)

    if depth > _DEEPEST:
        raise UnknownContentError(f"a {type(value).__name__} that contains itself")
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, Model | os.PathLike | range):
        return str(value)
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return hashlib.sha256(repr(value.tolist()).encode()).hexdigest()[:16]
    if isinstance(value, Recipe):
        return {"recipe": value.name} | {name: inner(part) for name, part in vars(value).items() if part is not None}
    if isinstance(value, tuple | list):
        return [inner(entry) for entry in value]
    if isinstance(value, dict):
        return {str(key): inner(entry) for key, entry in value.items()}
    if inspect.isfunction(value) or inspect.ismethod(value) or isinstance(value, partial):
        return describe(value)
    if inspect.isfunction(getattr(value, "__wrapped__", None)):  # compiled or cached
        return describe(value.__wrapped__)
    if inspect.ismodule(value) or inspect.isclass(value) or isinstance(value, np.ufunc):
        return value.__name__
    if isinstance(value, _BYSTANDERS):  # they carry no settings
        return placeholder(value)
    return f"{type(value).__name__} {digest(inner(_parts(value)))}"


def _parts(value: Any) -> Any:
    """What an object is made of, leaving out its caches where they are known."""
    import pandas as pd
    import xarray as xr

    if isinstance(value, Theory):
        return theory_attrs(value)
    if isinstance(value, Protocol):
        return protocol_attrs(value)
    if isinstance(value, Tissue):
        return tissue_attrs(value)
    if isinstance(value, xr.Dataset | xr.DataArray):
        variables = value.variables if isinstance(value, xr.Dataset) else {**value.coords, "": value}
        attrs = {name: entry for name, entry in value.attrs.items() if name not in ("version", "format_version")}
        return sorted([str(name), part.dims, part.values] for name, part in variables.items()), attrs
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        return pd.DataFrame(value).to_csv()
    if type(value) is np.ndarray:
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, bytes | bytearray | complex):
        return repr(value)
    try:  # whatever can be pickled says here how it is rebuilt
        recipe = value.__reduce_ex__(4)
    except Exception:
        raise UnknownContentError(f"a {type(value).__name__}") from None
    if isinstance(recipe, str):
        return recipe
    return [recipe[1:3], [list(items or ()) for items in recipe[3:5]]]
