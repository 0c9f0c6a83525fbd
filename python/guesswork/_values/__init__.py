"""What the public values, such as `Ensemble` and `Solution`, are made of."""
