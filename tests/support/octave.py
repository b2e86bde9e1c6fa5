"""The real Octave."""

import shutil
import subprocess

from tests.support.needs import need


def octave(script, folder):
    """What a script prints when it is run in `folder`."""
    need(shutil.which("octave-cli"), "Octave (apt install octave)")
    (folder / "script.m").write_text(script, encoding="utf-8")
    command = ["octave-cli", "--quiet", "--no-init-file", "--no-history", "script.m"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout.decode()
