"""The .nl and .sol formats. Knows no optimisation."""
