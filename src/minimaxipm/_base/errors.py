"""The failures that are the input's or the method's, not the program's."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the cause."""


class UnsupportedError(Exception):
    """The model is well formed, but outside what this solver or the chosen engine solves."""
