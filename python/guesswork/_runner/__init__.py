"""Stops, continues and spreads long work. It holds no arithmetic, so solver and checker share it.

A solver is written as `steps`, which the `driver` runs within a `sitting`.

Long work has one shape here. A small state is fixed, and independent *shards* cover the rest. A
shard that runs out of budget returns what it leaves open. A checkpoint is that state and what is
open, and an executor maps over the shards.
"""
