import threading

from jiban.app.problems import keeping_log
from jiban.core.output import data_folder
from tests.window.test_workflow import lasso_crowns


def test_an_unforeseen_error_keeps_the_work_and_offers_a_report(start, hill, tmp_path):
    user = start(hill)
    crowns = lasso_crowns(user)
    with keeping_log():
        user.bench.jobs.run("", lambda _: 1 / 0)
        user.settle()
    assert "ZeroDivisionError" in user.bench.notices.texts["error"]
    user.answers.append(tmp_path / "報告.txt")
    user.push("Save a problem report…", user.bench.notices)
    report = (tmp_path / "報告.txt").read_text(encoding="utf-8")
    assert all(word in report for word in ("PySide6", "3D view", "Traceback", "ZeroDivisionError"))
    user.quit()
    assert (start(hill).project.classes[crowns] == 2).all()


def test_an_error_on_a_plain_thread_is_shown_too(start):
    user = start()
    thread = threading.Thread(target=user.launcher.report_from_thread, args=(KeyError("lost"),))
    thread.start()
    thread.join()
    user.settle()
    assert "lost" in user.bench.notices.texts["error"]
    user.bench.notices.remove("error")


def test_a_crash_is_owned_up_to_at_the_next_start(start):
    (data_folder() / "crash-999999999.log").write_text("Fatal Python error")
    assert "stopped unexpectedly" in start().bench.notices.texts["crash"]
    assert "crash" not in start().bench.notices.texts
