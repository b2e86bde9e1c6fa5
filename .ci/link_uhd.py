"""Links Debian's python3-uhd into the virtual environment that runs this script.

Only that one package is linked, so the system's numpy stays out of the environment.
"""

import sys
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

SYSTEM_PACKAGE = Path("/usr/lib/python3/dist-packages/uhd")


def main() -> None:
    if sys.prefix == sys.base_prefix:
        sys.exit("Run this with the python of a virtual environment.")
    if not SYSTEM_PACKAGE.is_dir():
        sys.exit(f"{SYSTEM_PACKAGE} is missing: run `sudo apt install python3-uhd`.")
    if not any((SYSTEM_PACKAGE / f"libpyuhd{suffix}").exists() for suffix in EXTENSION_SUFFIXES):
        sys.exit(
            "python3-uhd was built for another Python: make the environment with /usr/bin/python3."
        )
    link = Path(sysconfig.get_path("platlib")) / "uhd"
    if link.exists():
        print(f"{link} is already there")
        return
    link.unlink(missing_ok=True)  # a link whose target has gone
    link.symlink_to(SYSTEM_PACKAGE, target_is_directory=True)
    print(f"linked {link} to {SYSTEM_PACKAGE}")


if __name__ == "__main__":
    main()
