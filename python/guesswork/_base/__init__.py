"""What every other part uses: types, checks, text, linear algebra, files and a run's context."""
