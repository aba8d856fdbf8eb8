"""Runs the tests under Wine, on the very Python, libraries and kernels that are shipped."""

from pathlib import Path

from bundle.downloads import wheels
from bundle.runtime import LIBRARY, PACKAGES
from bundle.wine import decoded, running_wine
from bundle.work import PROJECT, ROOT, Work, link_tree


def run_suite(work: Work, tree: Path, out: Path, arguments: list[str]) -> int:
    """Returns pytest's status. Its report goes to `tests.xml` in `out`."""
    tools, runtime = (
        wheels(work, "test-libraries", PROJECT["project"]["optional-dependencies"]["test"]),
        work.empty("tested"),
    )
    link_tree(tree / "runtime", runtime)
    link_tree(tools, runtime / "tests")
    (runtime / f"{LIBRARY}._pth").unlink()  # tests start children that import from the checkout
    (runtime / PACKAGES / "tests.pth").write_text("../../tests\n")
    with running_wine(work, "test-wine") as wine:
        options = ("-p", "no:cacheprovider", "-rsfE", f"--junitxml={wine.name(out / 'tests.xml')}")
        process = wine.start(runtime / "python.exe", "-u", "-m", "pytest", *options, *arguments, folder=ROOT)
        for line in process.stdout or ():
            print(decoded(line).rstrip(), flush=True)
        return process.wait()
