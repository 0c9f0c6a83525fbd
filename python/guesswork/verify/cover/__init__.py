"""Accounts for all numberings by covering the directions, or the pure states, with cells.

The modules here only propose: they choose a *model*, the problem in coordinates that suit a cover.
The crate `rust/check` proves a bound for that model, and measures how far it is from the stored
numbers. So a poor choice here can make a check slow or undecided, but never wrong.
"""
