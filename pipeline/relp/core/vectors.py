"""Vector arithmetic for kernels, without the temporaries and compile time of array expressions."""

from relp.core.kernel import Floats, Integers, inline_kernel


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


@inline_kernel
def spread_into(dense: Floats, places: Integers, values: Floats, count: int) -> None:
    """Zeros, but for the first `count` values in their places."""
    for i in range(len(dense)):
        dense[i] = 0.0
    for j in range(count):
        dense[places[j]] = values[j]


@inline_kernel
def mean(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


@inline_kernel
def deviation(values: Floats) -> tuple[float, float]:
    """The mean, and the sum of squared distances from it: exactly 0 when all values are equal."""
    centre, squares, differ = mean(values), 0.0, False
    for i in range(len(values)):
        squares += (values[i] - centre) * (values[i] - centre)
        differ |= values[i] != values[0]
    return centre, squares if differ else 0.0
