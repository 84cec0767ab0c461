"""`python -m mttrack`."""

from mttrack.cli import main

if __name__ == "__main__":
    main()
