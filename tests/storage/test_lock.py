"""The lock on an output folder, as another process would find it."""

import errno
import fcntl
import os
from fcntl import flock

import pytest

from orbsparse.storage.lock import LOCK_FILE, locked


def is_locked(folder):
    with (folder / LOCK_FILE).open() as file:
        try:
            flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def is_open(descriptor):
    try:
        os.fstat(descriptor)
    except OSError:
        return False
    return True


def before_first_lock(monkeypatch, event):
    """Lets something happen just as the lock is first asked for. Gives the descriptors tried."""
    descriptors = []

    def delayed(descriptor, operation):
        descriptors.append(descriptor)
        if len(descriptors) == 1:
            event()
        flock(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", delayed)
    return descriptors


def failing_with(error):
    def fail(*_):
        raise error

    return fail


def test_the_holder_may_ask_again_and_keeps_the_lock_until_it_is_done(tmp_path):
    folder = tmp_path / "new/out"
    for _ in range(2):
        with locked(folder) as is_first:
            with locked(folder) as is_first_again:
                assert is_first and not is_first_again
            assert is_locked(folder)
        assert os.listdir(folder) == []


def test_the_lock_file_is_closed_afterwards(tmp_path, monkeypatch):
    descriptors = before_first_lock(monkeypatch, lambda: None)
    with locked(tmp_path):
        assert is_open(descriptors[0])
    assert not is_open(descriptors[0])


def test_a_run_that_finds_the_folder_taken_says_so_and_waits(tmp_path, monkeypatch, caplog):
    before_first_lock(monkeypatch, failing_with(BlockingIOError()))
    with locked(tmp_path):
        assert is_locked(tmp_path)
    assert f"Waiting for another run to finish writing {tmp_path}." in caplog.text


@pytest.mark.parametrize("is_made_again", [False, True])
def test_a_lock_file_that_its_last_holder_removed_is_given_up(tmp_path, monkeypatch, is_made_again):
    def last_holder_leaves():
        (tmp_path / LOCK_FILE).unlink()
        if is_made_again:
            (tmp_path / LOCK_FILE).touch()

    descriptors = before_first_lock(monkeypatch, last_holder_leaves)
    with locked(tmp_path):
        assert is_locked(tmp_path)
    assert not any(map(is_open, descriptors))


def test_an_interrupted_wait_closes_the_lock_file(tmp_path, monkeypatch):
    descriptors = before_first_lock(monkeypatch, failing_with(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt), locked(tmp_path):
        pass
    assert not is_open(descriptors[0])


def test_without_locks_the_run_goes_on_but_is_not_alone(tmp_path, monkeypatch, caplog):
    before_first_lock(monkeypatch, failing_with(OSError(errno.ENOSYS, "no locks")))
    with locked(tmp_path) as is_alone:
        assert not is_alone
    assert "cannot be locked" in caplog.text


def test_a_lock_file_that_leads_nowhere_is_an_error_and_no_endless_wait(tmp_path):
    (tmp_path / LOCK_FILE).symlink_to(tmp_path / "gone/lock")
    with pytest.raises(FileNotFoundError), locked(tmp_path):
        pass
