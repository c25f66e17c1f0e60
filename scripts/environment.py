"""Create the checkout's .venv when it is missing or stale. Needs only the standard library.

Usage: python scripts/environment.py [extra ...]
"""

import hashlib
import json
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = VENV / "storageopt-stamp.json"


def fingerprint() -> str:
    """Changes with the dependencies, and when the checkout is moved."""
    files = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    return hashlib.sha256(files + os.fsencode(ROOT)).hexdigest()


def main(extras: set[str]) -> None:
    if not (3, 11) <= sys.version_info < (3, 14):
        sys.exit("storageopt needs Python 3.11 to 3.13. Name one with PYTHON=python3.11.")
    try:
        stamp = json.loads(STAMP.read_text()) if PYTHON.exists() else {}
    except (OSError, ValueError):
        stamp = {}
    installed = set(stamp.get("extras", ()))
    if stamp.get("fingerprint") == fingerprint() and extras <= installed:
        return
    print("Setting up .venv; this takes a minute or so.", file=sys.stderr)
    if not PYTHON.exists() or stamp.get("root", str(ROOT)) != str(ROOT):
        venv.create(VENV, with_pip=True, clear=True, symlinks=os.name != "nt")
    wanted = sorted(extras | installed)
    target = f".[{','.join(wanted)}]" if wanted else "."
    command = [str(PYTHON), "-m", "pip", "install", "-c", "constraints.txt", "-e", target]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    if done.returncode:
        sys.exit(f"{done.stdout[-2000:]}{done.stderr[-2000:]}\npip could not set up .venv.")
    STAMP.write_text(
        json.dumps({"fingerprint": fingerprint(), "extras": wanted, "root": str(ROOT)})
    )


if __name__ == "__main__":
    main(set(sys.argv[1:]))
