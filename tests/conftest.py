import contextlib

import pytest

from support.processes import Camera, Daemon, Process


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


class Lab:
    """Starts what a test needs, and afterwards checks that every daemon ends cleanly."""

    def __init__(self, stack):
        self.keep = stack.enter_context
        self.finally_call = stack.callback

    def camera(self, *arguments, **options):
        return self.keep(Camera(*arguments, **options))

    def daemon(self, *arguments, **options):
        return self.keep(Daemon(*arguments, **options))

    def start(self, *words):
        return self.keep(Process(*words))

    def rig(self, settings=None, **options):
        """A camera of the test's own, and a daemon that listens to it."""
        camera = self.camera()
        daemon = self.daemon({"input.endpoint": camera.endpoint, **(settings or {})}, **options)
        camera.wait_for_daemon()
        return camera, daemon


@pytest.fixture
def lab():
    with contextlib.ExitStack() as stack:
        yield Lab(stack)
