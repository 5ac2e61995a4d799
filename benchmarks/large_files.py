"""Time and peak memory of `fit`, `transform` and `train`, under a 1 GiB cap. Linux only."""

import io
import tempfile
from collections.abc import Iterator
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


def capped(command: common.Command, *words: object) -> list[str]:
    seconds, megabytes = command.measure(*words, cap=1 << 30)
    return [f"{seconds:.1f}", f"{megabytes:.0f}"]


def measure(command: common.Command, folder: Path) -> Iterator[list[object]]:
    model, output = folder / "model", folder / "z.npy"
    for suffix in (".npy", ".csv", ".parquet"):
        for rows in (500_000, 5_000_000):
            data = folder / f"rows{suffix}"
            generate(data, rows)
            labelled = data, "--target", "last", "-o", model
            fit = capped(command, "fit", *labelled)
            transform = capped(command, "transform", model, data, "-o", output)
            yield [suffix, f"{rows:,}", f"{data.stat().st_size / 1e6:,.0f}", *fit, *transform]
            if suffix == ".npy":
                yield [
                    f"{suffix}, `train`",
                    f"{rows:,}",
                    "",
                    *capped(command, "train", *labelled),
                    "",
                    "",
                ]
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
