"""The least favourable priors."""
