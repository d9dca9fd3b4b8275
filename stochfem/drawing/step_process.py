"""Runs a job in a process of its own, where a library may crash or hang."""

import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from stochfem.errors import InputError

AGAIN = "Export it again, as solids."


def run(worker: str, source: Path, arguments: Sequence[str], seconds: float) -> Any:
    """Run `python -m WORKER SOURCE ANSWER ARGUMENT...`, and return what it gives to `reply`.

    Raises `TimeoutError` for a hang, `ChildProcessError` for a crash, and the job's `InputError`.
    """
    answer = source.with_suffix(".answer")
    python = [sys.executable, "-P", "-m"]
    command = [*python, worker, str(source), str(answer), *arguments]
    with subprocess.Popen(
        [*python, "stochfem.drawing.step_watch", *command],
        stdin=subprocess.PIPE,  # the worker ends when this closes, even if we are killed
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    ) as child:
        try:
            child.wait(seconds)
        except subprocess.TimeoutExpired:
            raise TimeoutError from None
    if child.returncode or not answer.exists():
        raise ChildProcessError
    result = pickle.loads(answer.read_bytes())
    if isinstance(result, str):
        raise InputError(result)
    return result


def reply(answer: str, job: Callable[[], object], library: str, seconds: float) -> None:
    """In the worker: write a pickle of the job's result, or of the message that refuses it."""
    faulthandler.dump_traceback_later(2 * seconds, exit=True)  # in case the watcher is killed
    try:
        result = job()
    except InputError as error:
        result = str(error)
    except MemoryError:
        result = f"{library} ran out of memory. Close other programs, or export fewer parts."
    except ImportError as error:
        result = f"{library} does not load ({error}). Install the extra stochfem[cad] again."
    except Exception as error:  # OpenCASCADE's exceptions have no common base class
        result = f"cannot be read, and may be damaged ({type(error).__name__}: {error}). {AGAIN}"
    Path(answer).write_bytes(pickle.dumps(result))
