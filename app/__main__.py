"""`python -m halodb`."""

from halodb.cli import main

if __name__ == "__main__":
    main()
