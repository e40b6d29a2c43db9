"""Turning a change in Ray's private parts into a clear error. The contributors' page lists those that relp uses."""

from collections.abc import Iterator
from contextlib import contextmanager

from relp.errors import RunError

CHECKED_RAY = "2.61"
SIGNS_OF_CHANGE = (ImportError, AttributeError, TypeError, KeyError)
"""What Python raises when a module, a name, a signature or a field is no longer as it was."""


@contextmanager
def relying_on_internals(purpose: str) -> Iterator[None]:
    """Wrap a use of Ray's private parts that has no fallback. `purpose` completes "relp cannot"."""
    try:
        yield
    except SIGNS_OF_CHANGE as error:
        import ray

        raise RunError(
            f"relp cannot {purpose}, because a part of Ray {ray.__version__} is not as it expects ({error!s:.200}). "
            f"Install Ray {CHECKED_RAY}, or add executor=local."
        ) from None


def replace(owner: object, name: str, value: object) -> None:
    """Set an attribute that must exist already. Setting one that Ray has renamed would do nothing, in silence."""
    getattr(owner, name)
    setattr(owner, name, value)
