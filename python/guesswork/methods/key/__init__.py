"""The guesswork of a key of many signals. docs/explanation/keys.md has the argument."""
