"""A real Dask scheduler and workers, each a process of its own that listens on loopback only."""

import contextlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from cotside.api import CotsideError
from cotside.review import analyze
from cotside.review.cluster import Requirements, client, run_on_cluster
from cotside.review.study import Options
from tests.support import saboteurs
from tests.support.brokers import HOST, free_port
from tests.support.jobs import halve
from tests.support.reviewing import cotside, refusal, rows_of, simulate, write_bdf
from tests.support.waiting import until

ROOT = Path(__file__).parents[3]
PATIENCE_S = 200


@contextlib.contextmanager
def process(*arguments, environment=None, cwd=ROOT):
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, env=os.environ | (environment or {}), cwd=cwd) as started:
        try:
            yield started
        finally:
            started.kill()


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self.address = f"tcp://{HOST}:{(port := free_port())}"
        self.scheduler = self._start("scheduler", "--port", port, "--no-dashboard")

    def worker(self, name, *options, environment=None):
        more = ("--name", name, "--no-nanny", "--no-dashboard", "--local-directory", self._folder, *options)
        return self._start("worker", self.address, *more, environment=environment)

    def _start(self, kind, *options, environment=None):
        ready = self._folder / f"{free_port()}.log"
        loopback = ("--host", HOST, "--dashboard-address", f"{HOST}:0")
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *map(str, (*options, *loopback))]
        with ready.open("w") as log:
            started = subprocess.Popen(command, env=os.environ | (environment or {}), cwd=ROOT, stderr=log)
        self._stack.enter_context(started)
        self._stack.callback(started.kill)
        until(lambda: any(words in ready.read_text() for words in ("Scheduler at", "Registered to")), PATIENCE_S)
        connections = psutil.Process(started.pid).net_connections()
        assert {one.laddr.ip for one in connections if one.status == psutil.CONN_LISTEN} == {HOST}
        return started


@pytest.fixture
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("dask"))


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, heart_rate in (("a.bdf", 130), ("b.bdf", 170)):
        infant, samples = simulate(20, heart_rate=heart_rate)
        write_bdf(tmp_path / name, infant.stream, samples)


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def test_results_are_the_local_ones_byte_for_byte(cluster):
    cluster.worker("w", "--nthreads", 2)
    Path("bad.edf").write_text("not a recording")
    Path("lab.toml").write_text("[analyzers.apnea]\napnea_s = 15\n")
    command = ("analyze", "a.bdf", "bad.edf", "--config", "lab.toml", "--out")
    assert cotside(*command, "here").code == cotside(*command, "there", "--scheduler", cluster.address).code == 2
    assert contents("there") == contents("here")
    assert [bool(row["error"]) for row in rows_of(Path("there/cohort.csv"))] == [False, True]
    analyze("a.bdf", "one", config="lab.toml", scheduler=cluster.address)
    assert contents("one") == {name: held for name, held in contents("here/a").items() if name != ".provenance"}


def test_a_killed_client_or_worker_leaves_no_process_and_costs_only_a_retry(cluster, tmp_path):
    environment = saboteurs.installed(tmp_path)
    worker = cluster.worker("first", "--nthreads", 1, environment=environment)
    hang = ("--set", "envelope.plugin=saboteur", "--set", "envelope.how=hang")
    command = ("cotside", "analyze", "a.bdf", "b.bdf", "--out", "out", "--no-report", *hang)

    def running():
        return process(*command, "--scheduler", cluster.address, environment=environment, cwd=tmp_path)

    def drafts():
        return set(tmp_path.glob("out/*/.unfinished-*/.unfinished-*"))

    def job_under_way(left_over=frozenset()):
        until(lambda: drafts() - left_over, PATIENCE_S)
        return psutil.Process(worker.pid).children()[0]

    def ends(job):
        with contextlib.suppress(psutil.NoSuchProcess):
            until(lambda: job.status() == psutil.STATUS_ZOMBIE)

    Path("cue").touch()
    with running():
        job = job_under_way()
    ends(job)
    left_over = drafts()
    with running() as second:
        job = job_under_way(left_over)
        worker.kill()
        ends(job)
        Path("cue").unlink()
        cluster.worker("second", environment=environment)
        assert second.wait() == 0
    assert [row["error"] for row in rows_of(Path("out/cohort.csv"))] == ["", ""]
    assert not list(tmp_path.rglob(".unfinished-*"))


def test_workers_with_another_version_or_a_missing_plugin_are_refused_by_name(cluster, tmp_path, capfd):
    environment = saboteurs.installed(tmp_path)
    (record := tmp_path / "newer" / "cotside-9.9.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: cotside\nVersion: 9.9\n")
    cluster.worker("bare")
    cluster.worker("newer", environment={"PYTHONPATH": f"{record.parent}{os.pathsep}{environment['PYTHONPATH']}"})
    command = ("analyze", "a.bdf", "b.bdf", "--out", "out", "--set", "envelope.plugin=saboteur")
    with process("cotside", *command, "--scheduler", cluster.address, environment=environment, cwd=tmp_path) as ran:
        assert ran.wait() == 2
    bare, newer = [line.strip() for line in capfd.readouterr().err.splitlines() if line.startswith("  ")]
    assert (bare.split()[0], "no envelope plugin 'saboteur'" in bare) == ("bare", True)
    assert (newer.split()[0], "it has cotside 9.9, not" in newer) == ("newer", True)
    assert not Path("out").exists()


def test_a_job_that_keeps_dying_fails_alone_and_a_lost_scheduler_is_named(cluster, monkeypatch):
    monkeypatch.setattr(client, "TRIES", 2)
    cluster.worker("w", "--nthreads", 2)
    arguments = (cluster.address, Requirements.of(Options(), []), halve)
    assert run_on_cluster(*arguments, [8, 3], lambda job, error: f"lost {job}") == [4, "lost 3"]
    monkeypatch.setattr(client, "CONNECT_S", 2)
    with pytest.raises(CotsideError, match="Lost the Dask scheduler"):
        run_on_cluster(*arguments, [8], None, progress=lambda share: cluster.scheduler.kill())


def test_other_code_settings_or_files_are_unmet_requirements():
    requirements = Requirements.of(Options(), [Path("a.bdf"), Path("never.bdf")])
    assert requirements.unmet() == ""
    requirements.digests["cotside_plugins"] = "0"
    assert "other source code" in requirements.unmet()
    requirements.settings["analyzers"]["apnea"]["apnea_s"] = 1
    assert "analyzers.apnea.apnea_s=20" in requirements.unmet()
    with_reader = replace(requirements, plugins=requirements.plugins | {"the reader plugin 'lab'"})
    assert with_reader.unmet() == "it lacks the reader plugin 'lab'"
    Path("a.bdf").unlink()
    assert requirements.unmet() == f"it cannot see {Path.cwd() / 'a.bdf'}"


@pytest.mark.parametrize("address", ["", f"tcp://{HOST}:{{}}", f"nonsense://{HOST}:{{}}"])
def test_a_scheduler_that_is_not_there_is_named(address, monkeypatch):
    monkeypatch.setattr(client, "CONNECT_S", 0.2)
    command = ("analyze", "a.bdf", "--out", "out", "--scheduler", address.format(free_port()))
    assert "Cannot reach a Dask scheduler" in refusal(*command)
    assert not Path("out").exists()
