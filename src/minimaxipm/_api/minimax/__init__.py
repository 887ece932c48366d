"""The Python call: functions and SciPy's bounds and constraints in, a result out."""
