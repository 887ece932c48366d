"""The mark for tests that need ASL. In CI they run regardless, and so fail without it."""

import os

import pytest

from minimaxipm._evaluators.asl import asl_version

needs_asl = pytest.mark.skipif(
    not asl_version() and os.environ.get("CI") != "true", reason="built without ASL"
)
