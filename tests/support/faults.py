"""Runs coffer_faulty, the twin of coffer whose calls fail on request (see faults/plan.h)."""

import errno
import os
import signal
import unittest

from support import harness

PROGRAM = harness.BUILD / "tests" / "faults" / "coffer_faulty"
INJECTED = "fault injected\n"
NO_NAMELESS_FILES = f"nameless:{errno.EOPNOTSUPP}+:1"  # as on NFS and FAT
NO_LOCKS = f"lock:{errno.ENOLCK}+:1"
NO_ATTRIBUTES = f"setxattr:{errno.EOPNOTSUPP}+:1"


def bad_sector(path, start, end, reads=10**9):
    """A rule by which so many reads of these bytes of a file give EIO."""
    return f"sector:{os.stat(path).st_ino},{start},{end}:{reads}"


def _program():
    if not PROGRAM.exists():
        raise unittest.SkipTest("coffer_faulty was not built")
    return PROGRAM


def run(plan, *arguments, **options):
    return harness.run([_program(), *arguments], env={"COFFER_FAULTS": plan}, **options)


def run_paused(plan, meanwhile, *arguments, **options):
    """For a plan with a "stop": calls meanwhile(process) while the program stands still."""
    process = harness.start([_program(), *arguments], env={"COFFER_FAULTS": plan}, **options)
    try:
        state = os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        assert state.si_code == os.CLD_STOPPED, "it ended before the call to stop at"
        meanwhile(process)
    finally:
        process.send_signal(signal.SIGCONT)
        result = harness.finish(process)
    return result
