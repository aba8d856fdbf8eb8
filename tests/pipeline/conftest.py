import logging

import pytest

from tests.clouds import saved, wooded_hill
from tests.pipeline.tiling import quarters


@pytest.fixture(scope="module")
def scheduler():
    """The address of a cluster of threads in this process, which starts far sooner than one of processes."""
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"silence_logs": logging.CRITICAL, "memory_limit": 0, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **loopback, **quiet
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def hill(tmp_path):
    """A whole cloud, and the indices of each of its four tiles in the folder `in`."""
    whole = saved(wooded_hill(classified=False), tmp_path / "whole.laz")
    return whole, quarters(whole, tmp_path / "in")[0]


@pytest.fixture
def batch(run, scheduler, tmp_path):
    """Runs `jiban batch in out` with the text of a recipe."""

    def batch(recipe="[ground]\nmethod = 'tin'", source="in"):
        (tmp_path / "recipe.toml").write_text(recipe, encoding="utf-8")
        options = ("--recipe", tmp_path / "recipe.toml", "--scheduler", scheduler, "--json")
        return run("batch", tmp_path / source, tmp_path / "out", *options)

    return batch
