"""Pickles a user's code for a worker, so that loading it leaves the original as it is."""

import io
from typing import Any

import cloudpickle


def dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        by_value = isinstance(value, type) and isinstance(reduced, tuple) and len(reduced[1]) > 2
        if not by_value or issubclass(value, BaseException):  # An error must keep its class.
            return reduced
        # Given its tracking id, cloudpickle would load a script's class into the original, whose
        # methods would from then on read a stale copy of the script's global variables.
        make, (*arguments, _tracking_id, extra), *rest = reduced
        return make, (*arguments, None, extra), *rest
