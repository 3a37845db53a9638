"""What the first ingest spends on compiling: the demo with an empty cache, and then again."""

import os
import tempfile
from pathlib import Path

from common import parser, run_python


def main() -> None:
    parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "kernels"))
        cold, warm = (run_python("-m", "halodb", "demo", Path(folder, n)).seconds for n in "ab")
    print(f"Compiling: {cold - warm:.0f} s. The demo takes {cold:.0f} s, and then {warm:.0f} s.")


if __name__ == "__main__":
    main()
