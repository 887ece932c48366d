"""The minimaxipm command."""
