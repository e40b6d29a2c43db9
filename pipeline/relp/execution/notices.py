"""Passing what actors have to say about their kernels to the driver, which says each thing once.

An actor that is compiling cannot answer a call, so it leaves its notice in the key-value store of Ray's head. That
store is not a documented part of Ray. Without it an actor prints its notice, and Ray shows that with the actor's name.
"""

import sys
from contextlib import suppress

import ray

from relp.core import compile_notice, kernel_cache


def post(notice: str) -> None:
    """Leave a notice for the driver. Actors call this."""
    try:
        from ray.experimental.internal_kv import _internal_kv_put

        _internal_kv_put(notice, "", namespace=_namespace())
    except Exception:
        print(notice, file=sys.stderr)


def relay() -> None:
    """Show the notices that actors have left since the last call. The driver calls this."""
    for notice in _collect():
        if notice == compile_notice.NOTICE:
            compile_notice.show()
        else:
            kernel_cache.warn_once(notice)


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
