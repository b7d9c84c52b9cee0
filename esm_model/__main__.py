"""`python -m esm_model` is the `esm` command."""

from esm_model.cli import main

if __name__ == "__main__":
    main()
