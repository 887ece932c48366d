"""Solves on the few cases that can matter, looks for worse ones, and goes on."""
