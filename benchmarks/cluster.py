"""Sixteen LAZ tiles on one machine and on a Dask cluster on this machine: the difference, and the bytes sent.

The fit reaches the scheduler through a relay that counts what passes. An argument sets the points per tile.
"""

import socket
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dask
import laspy
import numpy as np
from distributed import LocalCluster
from functions import franke
from measure import table

import g1fit
from g1fit.progress import Advance, listening

SIDE = 4
OPTIONS = {"units": "m", "tolerance": 0.05}
HOST = "127.0.0.1"
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 256 << 20, "MALLOC_MMAP_THRESHOLD_": 32 << 20}


def write_tile(path: Path, index: int, count: int) -> None:
    """A part of a square kilometre with hills of 100 m, 5 mm of noise and one blunder."""
    random = np.random.default_rng(index)
    x, y = (random.random((2, count)) + np.array(divmod(index, SIDE))[:, None]) / SIDE
    z = 100 * franke(x, y) + random.normal(0, 0.005, count) + 3 * (np.arange(count) == count // 2)
    header = laspy.LasHeader(point_format=0)
    header.scales, header.offsets = np.full(3, 0.001), np.array([400_000.0, 3_700_000.0, 0.0])
    tile = laspy.LasData(header)
    tile.x, tile.y, tile.z = 400_000 + 1000 * x, 3_700_000 + 1000 * y, z
    tile.write(path)


class Relay:
    """Passes connections on to a port. `counts` are the bytes that went there, and those that came back."""

    def __init__(self, port: int) -> None:
        self._server, self._port = socket.create_server((HOST, 0)), port
        self.address, self.counts = f"tcp://{HOST}:{self._server.getsockname()[1]}", np.zeros(2, int)
        self._lock = threading.Lock()
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        while True:
            near, far = self._server.accept()[0], socket.create_connection((HOST, self._port))
            for way, ends in enumerate([(near, far), (far, near)]):
                threading.Thread(target=self._copy, args=(way, *ends), daemon=True).start()

    def _copy(self, way: int, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(1 << 20):
                with self._lock:
                    self.counts[way] += len(data)
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)


def fitted(tiles: list[Path], relay: Relay, on_tile: Callable[[str], None]) -> tuple[g1fit.Surface, dict]:
    """The surface, and for each kind of pass the bytes out and back of each such pass."""
    passes, before = defaultdict(list), relay.counts.copy()

    @contextmanager
    def listener(label: str, total: float | None) -> Iterator[Advance]:
        yield lambda amount: on_tile(label)
        if label.endswith(" on the cluster"):
            passes[label.split()[0]].append(relay.counts - before)
            before[:] = relay.counts

    with listening(listener):
        return g1fit.fit(tiles, scheduler=relay.address, **OPTIONS), passes


def main(count: int = 500_000) -> None:
    dask.config.set({f"distributed.nanny.pre-spawn-environ.{key}": value for key, value in ALLOCATOR.items()})
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": f"{HOST}:0"}, "silence_logs": 100}
    with tempfile.TemporaryDirectory() as name, LocalCluster(2, threads_per_worker=1, host=HOST, **quiet) as cluster:
        tiles = [Path(name) / f"tile-{index:02}.laz" for index in range(SIDE**2)]
        for index, path in enumerate(tiles):
            write_tile(path, index, count)
        size = sum(path.stat().st_size for path in tiles) // len(tiles)
        relay, victims = Relay(cluster.scheduler.port), [cluster.workers[0].process.process._process]

        def kill(label: str) -> None:
            if label.startswith("Summing") and victims:
                victims.pop().kill()

        alone = g1fit.fit(tiles, **OPTIONS)
        spread, passes = fitted(tiles, relay, lambda label: None)
        fits = {"one machine": alone, "two workers": spread, "one of them killed": fitted(tiles, relay, kill)[0]}
    table(
        [f"16 tiles of {count:,} points", "patches", "blunders", "largest difference (m)", "same report"],
        [
            [
                where,
                fit.report["patches"],
                fit.report["outliers"],
                np.abs(np.subtract(fit.control_points, alone.control_points)).max(),
                fit.report == alone.report,
            ]
            for where, fit in fits.items()
        ],
    )
    rows = [[kind, len(each), *np.sum(each, axis=0) // len(tiles)] for kind, each in passes.items()]
    rows.append(["all", *(sum(column) for column in list(zip(*rows))[1:])])
    table([f"per tile of {size:,} bytes", "passes", "bytes out", "bytes back"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
