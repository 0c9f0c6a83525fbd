"""`python -m guesswork` is the `guesswork` command."""

from .cli import main

if __name__ == "__main__":
    main()
