"""Checks both bounds of a key, with no arithmetic of the solver's."""
