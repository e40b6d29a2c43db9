"""Passing what actors have to say about their kernels to the driver, which says each thing once.

An actor that is compiling cannot answer a call, so it leaves its notice in the key-value store of Ray's head. That
store is not a documented part of Ray. Without it an actor prints its notice, and Ray shows that with the actor's name.
"""

import sys
from contextlib import suppress

import ray

from relp.core import compile_notice


def post(notice: str) -> None:
    """Leave a notice for the driver. Actors call this."""
    try:
        from ray.experimental.internal_kv import _internal_kv_put

        _internal_kv_put(notice, "", namespace=_namespace())
    except Exception:
        print(notice, file=sys.stderr)


def relay() -> bool:
    """Show the notices that actors have left since the last call, and return whether one says it is compiling."""
    collected = _collect()
    for notice in collected:
        if notice == compile_notice.NOTICE:
            compile_notice.show()
        else:
            compile_notice.warn_once(notice)
    return compile_notice.NOTICE in collected


def _collect() -> list[str]:
    notices = []
    with suppress(Exception):  # If Ray itself has failed, the scheduler reports that.
        from ray.experimental.internal_kv import _internal_kv_del, _internal_kv_list

        for key in _internal_kv_list("", namespace=_namespace()):
            notices.append(key.decode())
            _internal_kv_del(key, namespace=_namespace())
    return notices


def _namespace() -> str:
    """Several runs may share a cluster, so each has its own."""
    return f"relp-notices-{ray.get_runtime_context().get_job_id()}"
