"""The shortest query from the command line, beside importing DuckDB."""

import tempfile
from pathlib import Path

from common import parser, report, run_python, unpacked

import halodb


def main() -> None:
    arguments = parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder, "db")
        halodb.ingest_run(unpacked(arguments.data, particles=False), database, quiet=True)
        pairs = [
            (
                run_python("-m", "halodb", "sql", database, "select 1"),
                run_python("-c", "import duckdb"),
            )
            for _ in range(10)
        ]
    ours, theirs = (min(usages).seconds for usages in zip(*pairs, strict=True))
    detail = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms."
    report(
        "`select 1`, over importing DuckDB", ours / theirs, "at most 3", ours / theirs <= 3, detail
    )


if __name__ == "__main__":
    main()
