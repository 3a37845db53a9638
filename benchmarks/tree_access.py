"""The vmax history of every surviving halo, beside ytree on its own HDF5 format."""

import tempfile
from pathlib import Path

import numpy as np
import ytree
from common import best_time, parser, report, unpacked

import halodb


def main() -> None:
    arguments = parser(__doc__).parse_args()
    run = unpacked(arguments.data, particles=False)
    ytree.config.ytreecfg["ytree"]["suppress_stream_logging"] = "True"
    ytree.utilities.logger.ytreeLogger.setLevel("ERROR")
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder, "db")
        halodb.ingest_run(run / "rockstar" / "hlists", database, quiet=True)
        source = ytree.load(str(next(run.rglob("tree_0_0_0.dat"))))
        arbor_file = source.save_arbor(filename=str(Path(folder, "arbor")))

        def ours() -> None:
            with halodb.open(database) as db:
                tree = db.tree()
                results["ours"] = tree.matrix("vmax")[tree.alive[:, -1]]

        def theirs() -> None:
            results["theirs"] = [root["prog", "vmax"] for root in ytree.load(arbor_file)]

        fast, slow = best_time(ours, 10), best_time(theirs, 3)
    total = sum(float(history.sum()) for history in results["theirs"])
    if not np.isclose(np.nansum(results["ours"]), total, rtol=1e-5):
        raise SystemExit("The two disagree.")
    detail = (
        f"{len(results['ours'])} halos, opening included: {fast * 1e3:.1f} ms against {slow:.2f} s."
    )
    report(
        "Histories, times as fast as ytree", slow / fast, "at least 100", slow / fast >= 100, detail
    )


if __name__ == "__main__":
    main()
