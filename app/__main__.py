"""`python -m wattbazaar`."""

from wattbazaar.cli import main

if __name__ == "__main__":
    main()
