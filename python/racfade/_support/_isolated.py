"""Calling a function in a new interpreter, where it can neither crash nor hang this one."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

_SERVE = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, argument = pickle.load(sys.stdin.buffer)
try:
    answer = function(argument), None
except BaseException as error:
    answer = None, str(error) or type(error).__name__
pickle.dump(answer, sys.stdout.buffer)
"""


def call(function: Callable[[bytes], T], content: bytes) -> T:
    """Any failure of the function, even a crash, is a ValueError."""
    sent = pickle.dumps(sys.path) + pickle.dumps((function, content))
    # -P: a file of the user's, such as select.py, must not stand in for one of Python's.
    done = subprocess.run([sys.executable, "-P", "-c", _SERVE], input=sent, capture_output=True)
    if done.returncode:
        raise ValueError("it is damaged, and crashed the reader")
    answer: tuple[T, Any] = pickle.loads(done.stdout)
    if answer[1] is not None:
        raise ValueError(answer[1])
    return answer[0]
