"""Cases, files and specifications that are not part of this repository. Tests that need them skip without them."""

import os
from pathlib import Path

SHARED = Path(os.environ.get("SHARED_DIR") or Path(__file__).parents[4] / "shared")
