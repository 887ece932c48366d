"""Rewritings of a model, each with its way back."""
