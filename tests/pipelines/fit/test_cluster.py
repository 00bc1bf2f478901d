"""Fits on a cluster of two worker processes on the loopback address, against the same fits without one."""

import os
import socket
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from command_line import report_of
from distributed import Client, LocalCluster
from point_files import las

import g1fit
from g1fit.cli.main import main
from g1fit.fitting import tuning
from g1fit.fitting.stream import cluster as stream_cluster
from g1fit.fitting.stream import passes
from g1fit.pipelines.fit import footprint
from g1fit.progress import listening

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 100}
OPTIONS = {"classes": 2, "units": "m", "tolerance": 0.05}
BLUNDERS = [("tile-03.laz", 501), ("tile-12.laz", 7002)]


def started(workers):
    # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
    return LocalCluster(n_workers=workers, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **LOOPBACK)


@pytest.fixture(scope="module")
def client():
    # Dask sets its workers' variables in this process.
    with patch.dict(os.environ), started(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def tiles(tmp_path_factory):
    """Four by four tiles of uneven counts. One has no ground, two have a blunder, and one has a stray."""
    folder, random = tmp_path_factory.mktemp("tiles"), np.random.default_rng(0)
    for index in range(16):
        count = 9000 + 300 * index
        x, y = 100 * (random.random((2, count)) + np.array(divmod(index, 4))[:, None])
        z = 5 * np.sin(x / 60) * np.cos(y / 80) + random.normal(0, 0.003, count)
        classes = np.where((np.arange(count) % 7 == 6) | (index == 15), 5, 2)
        name = f"tile-{index:02}.laz"
        z[[number - 1 for file, number in BLUNDERS if file == name]] += 3
        x[0] += 90_000 * (index == 5)
        points = np.column_stack([x + 400_000, y + 3_700_000, z + 8 * (classes == 5)])
        (folder / name).write_bytes(las(points, compress=True, classification=classes))
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def alone(tiles):
    return g1fit.fit(tiles, **OPTIONS)


def assert_same(surface, expected):
    assert np.abs(np.subtract(surface.control_points, expected.control_points)).max() < 1e-9
    assert surface.report == expected.report


def watching(on_tile):
    """Calls `on_tile(label)` whenever a tile's result has come in."""

    @contextmanager
    def listener(label, total):
        yield lambda amount: on_tile(label)

    return listening(listener)


def test_sixteen_tiles_give_the_same_surface_and_report(client, tiles, alone):
    labels = []
    with watching(labels.append):
        assert_same(g1fit.fit(tiles, scheduler=client, **OPTIONS), alone)
    assert [(Path(point["file"]).name, point["number"]) for point in alone.report["outlier_points"]] == BLUNDERS
    assert "very far from all the others" in " ".join(alone.report["warnings"])
    assert (labels.count("Counting on the cluster"), labels.count("Summing on the cluster") % 15) == (16, 0)
    assert "Summing on the cluster" in labels and "Summing" not in labels
    assert client.status == "running"


def test_a_worker_killed_midway_costs_only_time(client, tiles, alone):
    nanny, killed = next(iter(client.cluster.workers.values())), []

    def kill(label):
        if label == "Summing on the cluster" and not killed:
            killed.append(nanny.worker_address)
            nanny.process.process._process.kill()

    with watching(kill):
        assert_same(g1fit.fit(tiles, scheduler=client, **OPTIONS), alone)
    assert killed and killed[0] not in client.nthreads()


def test_a_tight_outline_in_a_turned_frame_is_the_same_too(client, tiles, monkeypatch):
    monkeypatch.setattr(footprint, "_TIGHT_POINTS", 20_000)
    options = {"classes": 2, "outline": "tight", "up": "best", "patches": 30}
    assert_same(g1fit.fit(tiles[:5], scheduler=client, **options), g1fit.fit(tiles[:5], **options))


def test_the_command_takes_an_address_and_relative_paths(client, tiles, capsys, monkeypatch):
    monkeypatch.chdir(tiles[0].parent)
    words = ["fit", "tile-02.laz", "tile-03.laz", "--class", "2", "--patches", "8"]
    report = report_of(capsys, *words, "--scheduler", client.scheduler.address)
    assert [(point["file"], point["number"]) for point in report["outlier_points"]] == BLUNDERS[:1]
    assert report == report_of(capsys, *words)


def test_a_tile_sends_no_more_than_its_bounds(client, tiles, monkeypatch):
    monkeypatch.setattr(passes, "MAX_SUSPECTS", 0)
    answers, awaited = [], stream_cluster.Cluster._awaited

    def recorded(*arguments):
        answers.append(awaited(*arguments))
        return answers[-1]

    monkeypatch.setattr(stream_cluster.Cluster, "_awaited", recorded)
    report = g1fit.fit(tiles[:5] + tiles[6:15], scheduler=client, classes=2, patches=100).report
    assert "without being tested" in " ".join(report["warnings"])
    _, sampled, *_, summed, checked = np.reshape([len(answer) for answer in answers], (-1, 14))
    # The last tile offers its share of the sample, and each the sums of the faces over it.
    assert sampled[-1] < 48 * 0.15 * tuning.FIRST_SAMPLE
    assert summed.max() < 8 * (11**2 + 6**2) * report["patches"] / 4
    assert checked.max() < 2000


def test_a_tile_that_only_its_worker_finds_bad_is_named(client, tiles, tmp_path, capsys):
    (bad := tmp_path / "bad.xyz").write_text(
        "".join(f"{n} {n * n % 97} 1\n" for n in range(50_000)) + "no point here\n" * 60_000
    )
    assert main(["fit", str(tiles[0]), str(bad), "--scheduler", client.scheduler.address]) == 2
    error = capsys.readouterr().err
    assert str(bad) in error and "was reading it" in error and "Traceback" not in error


def test_a_tile_that_vanishes_is_named(client, tiles, tmp_path):
    (copy := tmp_path / "copy.laz").write_bytes(tiles[0].read_bytes())

    def remove(label):
        if label == "Reading on the cluster":
            copy.unlink(missing_ok=True)

    with watching(remove), pytest.raises(g1fit.InputError, match=r"copy\.laz is missing.*same paths"):
        g1fit.fit([copy, tiles[1]], scheduler=client, patches=4)


def test_tiles_without_points_say_why(client, tiles):
    with pytest.raises(g1fit.InputError, match=r"No usable points in .*tile-15\.laz.*class 5"):
        g1fit.fit(tiles[15], classes=2, scheduler=client)


def test_a_worker_with_another_version_is_named(client, tiles, monkeypatch):
    monkeypatch.setattr(g1fit, "__version__", "0.0")
    with pytest.raises(g1fit.InputError, match=r"worker at tcp://127\.0\.0\.1.* Install version 0\.0"):
        g1fit.fit(tiles[0], scheduler=client)


def test_a_lost_scheduler_is_one_plain_error(tiles, caplog):
    with started(0) as cluster:

        @contextmanager
        def listener(label, total):
            cluster.close()
            yield lambda amount: None

        with listening(listener), pytest.raises(g1fit.InputError, match=r"Lost the scheduler at tcp://127\.0\.0\.1"):
            g1fit.fit(tiles[0], scheduler=cluster.scheduler_address)
    assert not [record for record in caplog.records if record.name == "distributed.client"]


def test_a_cluster_without_workers_is_given_up(tiles, monkeypatch):
    monkeypatch.setattr(stream_cluster, "MAX_IDLE_SECONDS", 0.1)
    monkeypatch.setattr(stream_cluster, "_POLL_SECONDS", 0.1)
    with started(0) as cluster, pytest.raises(g1fit.InputError, match=r"no worker .* dask worker tcp://"):
        g1fit.fit(tiles[0], scheduler=cluster.scheduler_address)


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_that_refuses_or_stays_silent_is_an_error(tiles, listens, monkeypatch, capsys):
    monkeypatch.setattr(stream_cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        assert main(["fit", str(tiles[0]), "--scheduler", address]) == 2
    assert f"No Dask scheduler answers at {address}." in capsys.readouterr().err


@pytest.mark.parametrize("address", ["", "8786", ":8786", "tcp://", "tcp://127.0.0.1", 8786, True])
def test_half_an_address_is_refused_before_any_call(tiles, address, monkeypatch):
    monkeypatch.setattr(stream_cluster, "_greet", lambda address: pytest.fail("called"))
    with pytest.raises(g1fit.InputError, match="a host and a port"):
        g1fit.fit(tiles[0], scheduler=address)


def test_what_workers_cannot_do_is_refused(client, tiles):
    for points, options in ((np.eye(3), {}), (tiles[0], {"weights": np.ones(9000)})):
        with pytest.raises(g1fit.InputError, match="workers read files"):
            g1fit.fit(points, scheduler=client, **options)
    with pytest.raises(g1fit.InputError, match="--scheduler is for height fields"):
        g1fit.fit(tiles[0], scheduler=client, method="freeform")
    with Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(g1fit.InputError, match="client is closed"):
        g1fit.fit(tiles[0], scheduler=closed)


def test_a_missing_extra_is_named(client, tiles, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(g1fit.InputError, match=r'extra \'dask\'.*pip install "dask\[distributed\]"'):
        g1fit.fit(tiles[0], scheduler=client.scheduler.address)
