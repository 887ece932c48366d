from minimaxipm._base.arrays import Vector

ASL_DATE: int

def complaint() -> bytes:
    """b"name: Errmsg" of an imported function that failed at the last point evaluated, or b""."""

def stack_left() -> int:
    """The bytes of stack that the calling thread has yet to use."""

class Problem:
    """The constraints of an .nl file, with its last variable held at 0 and left out of all arrays.

    Raises ValueError, in ASL's words, if the file or a library of functions cannot be used.
    """

    def __init__(self, path: str, libraries: list[bytes], /) -> None: ...
    def jacobian_pattern(self) -> bytearray:
        """The row of each entry, then the column of each, as ssize_t."""

    def hessian_pattern(self) -> bytearray: ...
    def values(self, x: Vector, out: Vector, /) -> None: ...
    def jacobian(self, x: Vector, out: Vector, /) -> None: ...
    def hessian(self, x: Vector, weights: Vector, out: Vector, /) -> None: ...
