"""`executor=` is given among the options but is not one: it is no text, and cannot be pickled."""

from concurrent.futures import Executor

from minimaxipm._base.errors import InputError
from minimaxipm._options import Options


def with_executor(options: Options, executor: object) -> Options:
    """The executor is an attribute of a subclass, and so outlasts `dataclasses.replace`."""
    if not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor, such as Dask's "
            f"client.get_executor(), not {executor!r:.60}"
        )
    carrier = type("Carrier", (type(options),), {"_executor": executor})
    carried: Options = carrier(**vars(options))
    return carried


def without_executor(options: Options) -> tuple[Options, Executor | None]:
    executor = getattr(options, "_executor", None)
    if executor is None:
        return options, None
    return type(options).__bases__[0](**vars(options)), executor
