"""Time and peak memory of a supervised fit and a transform, under a 1 GiB cap. Linux only."""

import io
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import common

COLUMNS, BLOCK_ROWS = 90, 50_000


def generate(path: Path, rows: int) -> None:
    """Normal columns and, last, a target. One block is repeated, since formatting is slow."""
    block = np.random.default_rng(0).standard_normal((BLOCK_ROWS, COLUMNS + 1), dtype=np.float32)
    block[:, -1] = np.sin(block[:, 0]) + block[:, 1] + 0.1 * block[:, -1]
    if path.suffix == ".parquet":
        group = pa.table({f"x{index}": column for index, column in enumerate(block.T)})
        with pq.ParquetWriter(path, group.schema) as writer:
            for _ in range(rows // BLOCK_ROWS):
                writer.write_table(group)
        return
    with path.open("wb") as file:
        if path.suffix == ".npy":
            header = {"descr": "<f4", "fortran_order": False, "shape": (rows, COLUMNS + 1)}
            np.lib.format.write_array_header_1_0(file, header)
            content = block.tobytes()
        else:
            text = io.BytesIO()
            np.savetxt(text, block, fmt="%.5f", delimiter=",")
            content = text.getvalue()
        for _ in range(rows // BLOCK_ROWS):
            file.write(content)


def capped(command: common.Command, report: Path, *words: object) -> list[str]:
    """Seconds, and peak resident MB by GNU time. The cap is on the address space."""
    wrappers = ["prlimit", f"--as={1 << 30}", "time", "--format=%M", f"--output={report}"]
    line = [*wrappers, *command.prefix, *map(str, words)]
    taken = common.seconds(partial(subprocess.run, line, check=True, stdout=subprocess.DEVNULL))
    return [f"{taken:.1f}", f"{int(report.read_text()) * 1024 / 1e6:.0f}"]


def measure(command: common.Command, folder: Path) -> Iterator[list[object]]:
    model, output, report = (folder / name for name in ("model", "z.npy", "peak"))
    for suffix in (".npy", ".csv", ".parquet"):
        for rows in (500_000, 5_000_000):
            data = folder / f"rows{suffix}"
            generate(data, rows)
            fit = capped(command, report, "fit", data, "--target", "last", "-o", model)
            transform = capped(command, report, "transform", model, data, "-o", output)
            yield [suffix, f"{rows:,}", f"{data.stat().st_size / 1e6:,.0f}", *fit, *transform]
            data.unlink()
            output.unlink()


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--folder", help="where 8 GB of files may go for a while")
    arguments = parser.parse_args()
    header = [
        "format",
        "rows",
        "file MB",
        "fit s",
        "fit peak MB",
        "transform s",
        "transform peak MB",
    ]
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        rows = measure(common.Command(arguments), Path(folder))
        print(common.table(f"{COLUMNS} columns to 200 features", header, rows))


if __name__ == "__main__":
    main()
