"""A job as bytes, so that its worker needs no file, and no import of the caller's script."""

import io
import os
import pickle
import threading
import zlib

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from minimaxipm._base.errors import InputError
from minimaxipm._multistart.job import Job, described
from minimaxipm._result import Result

# The label and the job of the parcel that each of an executor's workers opened last.
_in_use = threading.local()


class Parcel:
    """Packed once, however often it is sent. A scheduler can pass it on unopened."""

    def __init__(self, job: Job) -> None:
        content = io.BytesIO()
        try:
            _Pickler(content).dump(job)
        except Exception as error:  # an object's own way of pickling may raise anything
            raise _cannot_travel("pickled", error) from error
        # An executor sends it with every start, and a model's indices shrink severalfold.
        self._content = zlib.compress(content.getbuffer(), level=1)
        self._label = os.urandom(16)
        self.__name__ = "minimaxipm"  # what a cluster calls the tasks

    @property
    def size(self) -> int:
        return len(self._content)

    def opened(self) -> Job:
        try:
            job: Job = pickle.loads(zlib.decompress(self._content))
        except Exception as error:
            raise _cannot_travel("unpickled", error) from error
        return job

    def __call__(self, number: int) -> Result:
        if getattr(_in_use, "label", None) != self._label:
            _in_use.job, _in_use.label = self.opened(), self._label
        job: Job = _in_use.job
        return job.solve(number)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: object) -> object:
        # Pickle makes a copy of a dtype, with which np.add.at and its kin are many times slower.
        if isinstance(item, np.dtype) and item.isnative and item.kind in "biuf":
            return np.dtype, (item.char,)
        return super().reducer_override(item)


def _cannot_travel(how: str, error: Exception) -> InputError:
    return InputError(
        f"the model cannot be {how} for another process ({described(error)}); "
        "use workers=1, or executor=ThreadPoolExecutor()"
    )
