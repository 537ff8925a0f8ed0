import os
import subprocess

import pytest

from support import COMMAND, Recording


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Under `sudo make test`, the command would otherwise drop to the caller.
    for name in ("SUDO_UID", "SUDO_GID"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def probe():
    """For a test that records: skipped without the privileges, except in CI."""
    doctor = subprocess.run([COMMAND, "doctor"], capture_output=True, text=True)
    if doctor.returncode or os.geteuid():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("recording needs root")


@pytest.fixture
def start(probe):
    """Starts `record` in the background, and ends it with all that it started afterwards."""
    recordings = []

    def start_recording(*arguments, **options):
        recordings.append(Recording(*arguments, **options))
        return recordings[-1]

    yield start_recording
    for recording in recordings:
        recording.kill_group()
