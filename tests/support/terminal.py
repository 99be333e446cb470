"""Runs programs on a pseudo-terminal."""

import fcntl
import os
import pty
import select
import struct
import termios
import time

from support import harness


class Terminal:
    """A program whose three standard streams are one terminal. Use it in a with block."""

    def __init__(self, command, columns=80, env=None):
        self.screen = b""
        self.deadline = time.monotonic() + harness.TIMEOUT
        self.master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
        self.process = harness.start(command, stdin=slave, stdout=slave, stderr=slave,
                                     env={"TERM": "xterm", **(env or {})}, start_new_session=True)
        os.close(slave)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)

    def _read_more(self):
        patience = self.deadline - time.monotonic()
        assert patience > 0 and select.select([self.master], [], [], patience)[0], self.screen
        try:
            data = os.read(self.master, 65536)
        except OSError:  # how Linux says that the program has closed its side
            data = b""
        self.screen += data
        return bool(data)

    def type(self, keys):
        os.write(self.master, keys.encode())

    def read_until(self, text):
        while text.encode() not in self.screen:
            assert self._read_more(), self.screen

    def finish(self):
        """Waits for the program's end. Returns its status and all that it has printed."""
        while self._read_more():
            pass
        return self.process.wait(harness.TIMEOUT), self.screen.decode(errors="surrogateescape")
