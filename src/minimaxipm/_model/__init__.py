"""A smooth model, a point on it, and what is true of the point."""
