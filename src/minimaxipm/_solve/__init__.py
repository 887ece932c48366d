"""One solve of a smooth model: the driver, the judge and the monitor."""
