"""The decorators that compile numerical functions with numba. A compiled function is called a kernel."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from relp.core import compile_notice, kernel_cache

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets loops vectorise. NaN and infinity keep their meaning.
_VECTORISE = {"reassoc", "contract", "nsz"}
# numba does not document these options. They only save time, so one that it no longer has is left out.
_UNDOCUMENTED_OPTIONS = ("_nrt", "forceinline", "no_cfunc_wrapper")


def kernel(function: Function) -> Function:
    """Compile a function, with arithmetic exactly as written."""
    return _compile(function, _options(_nrt=True))


def lean_kernel(function: Function) -> Function:
    """Compile a `kernel` that allocates nothing, in much less time, since its arrays are not reference-counted.

    So it must never return an array. Python gives it the arrays to fill, and any that it needs to work in.
    """
    return _compile(function, _options(_nrt=False))


def fast_kernel(function: Function) -> Function:
    """Compile a hot loop that allocates nothing: sums vectorise, and arrays are not reference-counted.

    So it must never return an array to a `kernel`, which would release a reference that was not taken.
    Write a square as x * x: numba compiles ** 2 once, with the flags of whichever kernel needs it first, so the
    last bit would depend on what the process had run before.
    """
    return _compile(function, _options(fastmath=_VECTORISE, _nrt=False))


def inline_kernel(function: Function) -> Function:
    """Compile a `fast_kernel` that is merged into its callers, for steps that take nanoseconds."""
    return _compile_step(function, _options(fastmath=_VECTORISE, _nrt=False, forceinline=True))


def scalar_kernel(function: Function) -> Function:
    """Compile an `inline_kernel` with sums of a few terms, which vectorising would only slow down."""
    return _compile_step(function, _options(fastmath={"contract"}, _nrt=False, forceinline=True))


def pasted_kernel(function: Function) -> Function:
    """Make a function part of the source of the kernel that calls it. Only kernels may call it.

    This is for a short function that calls a long one. As an `inline_kernel`, it would have the long one optimised
    once more. It takes its caller's flags, and cannot use `is None` to leave out code that would not compile.
    """
    return cast(Function, numba.njit(inline="always")(function))


def chosen_by_type(choose: Function) -> Function:
    """Make a step of a kernel that differs with the types of its arguments. `choose` gets those, and returns the step.

    It is pasted into its callers, so unlike an `inline_kernel` it may return a view of an array.
    """

    def step(*arguments: Any) -> Any:
        raise TypeError(f"only kernels can call {choose.__name__}")

    options: Any = _options(_nrt=True)  # These apply only while numba works out the step's types.
    numba.extending.overload(step, jit_options=options, inline="always", strict=False)(choose)
    return cast(Function, step)


def frozen(values: Any) -> Floats:
    """Return a contiguous read-only view. Ray delivers arrays in that form, and any other would compile anew."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def _compile(function: Function, options: dict[str, Any]) -> Function:
    dispatcher = numba.njit(nogil=True, **options)(function)
    if numba.extending.is_jitted(dispatcher):  # It is not while NUMBA_DISABLE_JIT is set.
        kernel_cache.attach(dispatcher)
    return cast(Function, dispatcher)


def _compile_step(function: Function, options: Any) -> Function:
    """Compile a function that kernels call much more often than Python does.

    Kernels reach it as one of numba's overloads. That spares compiling an entry from Python, which can take longer
    than the function itself, and a further copy for each constant that is passed to it.
    """
    from_python = _compile(function, options)

    @functools.wraps(function)
    def step(*arguments: Any) -> Any:
        return from_python(*arguments)

    numba.extending.overload(step, jit_options=options, strict=False)(lambda *argument_types: function)
    return cast(Function, step)


def _options(**chosen: Any) -> dict[str, Any]:
    """Return numba's options for a kernel: the chosen ones, and those that all kernels share."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, **chosen}
    return {name: value for name, value in options.items() if name not in _missing_options()}


@functools.cache
def _missing_options() -> list[str]:
    """Return the undocumented options that this version of numba lacks, and warn if there are any."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        missing = list(_UNDOCUMENTED_OPTIONS)
    else:
        missing = [name for name in _UNDOCUMENTED_OPTIONS if not hasattr(CPUTargetOptions, name)]
    if missing:
        compile_notice.warn_of_unknown_numba("back-tests are slower")
    return missing
