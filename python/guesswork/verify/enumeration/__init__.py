"""Accounts for all numberings by scoring each one, less those that a symmetry makes equal."""
