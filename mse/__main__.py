"""`python -m mse`, for where the `mse` command is not on the path."""

from mse.cli import main

if __name__ == "__main__":
    main()
