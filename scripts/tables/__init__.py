"""The tables of the five papers, computed again."""
