"""Vector arithmetic for kernels, without the temporaries and compile time of array expressions."""

from relp.core.kernel import Floats, inline_kernel


@inline_kernel
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inline_kernel
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    """target += scale * source."""
    for i in range(len(target)):
        target[i] += scale * source[i]


@inline_kernel
def copy_into(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]
