"""`python benchmarks/run.py [NAME...]` runs the named benchmarks, or all.

Keep the machine otherwise idle.
"""

import logging
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the models that the tests check

import calculix
import cones
import drawings
import everyday
import features
import field
import orderings
import sectors
import verdict

ALL = [
    everyday.everyday,
    field.peers,
    field.opening,
    orderings.orderings,
    verdict.verdict,
    drawings.drawings,
]
ALL += [calculix.calculix, calculix.yield_memory, cones.cones, sectors.sectors]
ALL += [features.startup, features.study, features.chain, features.fourier, features.readers]

if __name__ == "__main__":
    known = {benchmark.__name__: benchmark for benchmark in ALL}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(known)}.")
    logging.getLogger("stochfem").setLevel(logging.ERROR)
    versions = ", ".join(
        f"{name} {version(name)}"
        for name in ("numpy", "scipy", "scikit-fem", "ngsolve", "openturns")
    )
    print(
        f"{platform.machine()}, {field.cores()} threads, "
        f"{field.solver_name()}, Python {platform.python_version()}"
    )
    print(versions)
    for name in sys.argv[1:] or known:
        print(f"\n## {name}")
        with tempfile.TemporaryDirectory() as folder:
            for line in known[name](Path(folder)):
                print(line, flush=True)
