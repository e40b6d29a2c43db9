"""Compiling numerical functions with numba, behind a cache that cannot go stale."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from relp.core.kernel_cache import KernelCache

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets loops vectorise. NaN and infinity keep their meaning.
_VECTORISE = {"reassoc", "contract", "nsz"}
_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a function, with arithmetic exactly as written."""
    return _compile(function)


def fast_kernel(function: Function) -> Function:
    """Compile a hot loop that allocates nothing: sums vectorise, and arrays are not reference-counted.

    So it must never return an array to a `kernel`, which would release a reference that was not taken.
    Write a square as x * x: numba compiles ** 2 once, with the flags of whichever kernel needs it first, so the
    last bit would depend on what the process had run before.
    """
    return _compile(function, fastmath=_VECTORISE, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A `fast_kernel` that is merged into its callers, for steps that take nanoseconds."""
    return _compile(function, fastmath=_VECTORISE, _nrt=False, forceinline=True, no_cfunc_wrapper=True)


def scalar_kernel(function: Function) -> Function:
    """An `inline_kernel` for sums of a few terms, which vectorising would only slow down."""
    return _compile(function, fastmath={"contract"}, _nrt=False, forceinline=True, no_cfunc_wrapper=True)


def chosen_by_type(choose: Function) -> Function:
    """A step of a kernel that differs with the types of its arguments. `choose` gets those, and returns the step.

    It is pasted into its callers, so unlike an `inline_kernel` it may return a view of an array.
    """

    def step(*arguments: Any) -> Any:
        raise TypeError(f"only kernels can call {choose.__name__}")

    options: Any = {"_nrt": True}  # for working out its types alone
    numba.extending.overload(step, jit_options=options, inline="always", strict=False)(choose)
    _fingerprint(choose)
    step.__module__, step.is_overloaded = choose.__module__, True  # type: ignore[attr-defined]
    return cast(Function, step)


def frozen(values: Any) -> Floats:
    """A contiguous read-only view. Ray delivers arrays so, and each other form would compile anew."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def _compile(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    compiled._cache = KernelCache(function, _fingerprint(function))  # where cache=True puts numba's own
    return cast(Function, compiled)


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the function's file and of the files whose kernels it imports.

    numba itself notices edits to the function's own file only, and would keep running the old callees.
    """
    module = function.__module__
    if module not in _fingerprints:
        imported = {
            _fingerprints.get(getattr(value, "py_func", value).__module__, "")
            for value in function.__globals__.values()
            if numba.extending.is_jitted(value) or getattr(value, "is_overloaded", False)
        }
        sources = Path(inspect.getfile(function)).read_bytes() + Path(__file__).read_bytes()
        _fingerprints[module] = hashlib.sha256(sources + "".join(sorted(imported)).encode()).hexdigest()[:16]
    return _fingerprints[module]
