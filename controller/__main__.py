"""`python -m controller` is `bitbeam`, for where scripts are not on the PATH."""

from controller.cli import main

if __name__ == "__main__":
    main()
