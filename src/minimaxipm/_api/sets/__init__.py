"""Problems over sets, from Python functions and from .nl files, handed to the exchange method."""
