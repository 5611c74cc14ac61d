"""Running sweeps and stock sinter as a user would."""

import subprocess
import sys
import time

import sinter

from cultc.api.target import subject_of
from cultc.sweeps.tasks import Settings, make_task

LONG = ["sweep", "--schedule", "414", "--p", "0.01", "--max-shots", "30000000", "--workers", "2", "--out", "s.csv"]


def start(arguments, folder, **options):
    command = [sys.executable, "-m", "cultc", *arguments]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_a_row(path):
    return path.exists() and path.read_text().count("\n") > 1


def total(path):
    (row,) = sinter.read_stats_from_csv_files(path)
    assert row.custom_counts["attempts"] == row.shots
    return row.shots


def stock(*arguments, folder):
    code = "import sys, sinter._command._main as m; m.main(command_line_args=sys.argv[1:])"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=folder, capture_output=True, text=True, check=True
    ).stdout


def task_of(target, **settings):
    return make_task(subject_of(target), Settings(**settings))[0]
