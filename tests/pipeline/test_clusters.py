"""Real processes, all started here and all on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
from distributed import Client

import jiban
from tests.pipeline.tiling import joined_classes
from tests.wine import wine_lacks

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def tin_recipe(folder):
    (folder / "tin.toml").write_text("[ground]\nmethod = 'tin'", encoding="utf-8")
    return folder / "tin.toml"


def listening():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {link.laddr for process in family for link in process.net_connections() if link.status == "LISTEN"}


@wine_lacks("the list of a process's listening sockets")
def test_the_local_cluster_needs_no_setup_and_listens_on_loopback_only(hill, tmp_path):
    before, heard = listening(), set()

    def report(share, text):
        if "Classified" in text and not heard:
            heard.update(listening() - before)

    rows = jiban.batch(tmp_path / "in", tmp_path / "out", tin_recipe(tmp_path), workers=1, progress=report)
    assert [row.status for row in rows] == ["done"] * 4
    assert len(heard) >= 2 and {address.ip for address in heard} == {"127.0.0.1"}


def test_a_separate_scheduler_survives_a_killed_worker(hill, tmp_path):
    with ExitStack() as started:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", tmp_path / "dask.json"]
            environment = os.environ | {"PYTHONPATH": str(Path(jiban.__file__).parents[1])}
            process = started.enter_context(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
            started.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        options = ("--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        workers = {name: start("worker", "--name", name, *options) for name in "ab"}
        watcher = started.enter_context(Client(scheduler_file=str(tmp_path / "dask.json"), timeout=120))
        watcher.wait_for_workers(2, timeout=120)
        names = {address: about["name"] for address, about in watcher.scheduler_info()["workers"].items()}

        def kill_a_busy_worker(share, text):
            if "Classified" in text and len(workers) == 2:
                for address in [address for address, tasks in watcher.processing().items() if tasks][:1]:
                    workers.pop(names[address]).kill()

        folders, address = (tmp_path / "in", tmp_path / "out"), watcher.scheduler.address
        rows = jiban.batch(*folders, tin_recipe(tmp_path), scheduler=address, progress=kill_a_busy_worker)
        assert len(workers) == len(watcher.nthreads()) == 1
    assert [row.status for row in rows] == ["done"] * 4
    assert (joined_classes(tmp_path / "out", hill[1]) == jiban.classify(hill[0], "tin").classes).mean() >= 0.998
    assert not list((tmp_path / "out").glob(".jiban*"))
