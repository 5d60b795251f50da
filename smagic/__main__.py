"""`python -m smagic`."""

from smagic.cli import main

if __name__ == "__main__":
    main(prog_name="smagic")
