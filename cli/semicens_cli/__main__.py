"""`python -m semicens_cli`, for where the `semicens` script is not on the path."""

from semicens_cli.main import main

if __name__ == "__main__":
    main()
