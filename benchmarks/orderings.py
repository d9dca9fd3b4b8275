"""What it costs to be without pymetis, as on Windows: our nested dissection beside METIS's.

Each job has a process of its own, with one thread: `orderings.py ORDERING CASE REFINE`.
"""

import json
import logging
import os
import resource
import subprocess
import sys
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import field
import numpy as np
import ring
import skfem
from scipy import sparse

import stochfem as sf
from stochfem.fem.solvers import factor, fill, ordering

GEAR = Path(__file__).parents[1] / "examples/gear_hub.toml"


def job(way, path, refine):
    """CPU seconds from the case to the hub's standard deviation, and the entries of the factors."""
    if way != "metis":
        sys.modules["pymetis"] = None
    for module in ("stochfem.api", "stochfem.case.load", "scipy.stats"):
        import_module(module)
    factor.solver_name()
    fill, splu = [], factor.splu

    def counted(*arguments, **options):
        factors = splu(*arguments, **options)
        fill.append(factors.nnz)
        return factors

    factor.splu = counted
    start, case = time.process_time(), sf.load(path)
    hub = sf.solve(case.with_values({"parts.hub.refine": int(refine)})).parts["hub"]
    std = float(np.linalg.norm(hub.displacement.std))
    return {
        "seconds": time.process_time() - start,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "dofs": 2 * len(hub.points),
        "fill": sum(fill),
        "std": std,
    }


def measured(solver, repeats, *arguments):
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    command = [sys.executable, __file__, *map(str, arguments)]
    env = {**os.environ, **threads, "STOCHFEM_SOLVER": solver}
    runs = [json.loads(subprocess.check_output(command, env=env)) for _ in range(repeats)]
    return min(runs, key=lambda run: run["seconds"])


def solids():
    """The ordering alone, on quadratic tetrahedra with three DOFs a node."""
    cube = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 16)] * 3)
    plate = skfem.MeshTet.init_tensor(np.arange(34.0), np.arange(34.0), np.arange(4.0))
    for name, mesh in (("cube", cube), ("plate", plate), ("ball", skfem.MeshTet.init_ball(3))):
        cells = skfem.Dofs(mesh, skfem.ElementTetP2()).element_dofs.T
        rows = np.repeat(np.arange(len(cells)), 10)
        incidence = sparse.csr_array((np.ones(cells.size), (rows, cells.ravel())))
        nodes, results = (incidence.T @ incidence).tocsr(), []
        for metis in (None, ordering._metis()):
            with mock.patch.object(ordering, "_metis", return_value=metis):
                start = time.process_time()
                keys = ordering.node_order([(4, cells)], sparse.csr_array(nodes.shape, dtype=bool))
                seconds = time.process_time() - start
            order = np.argsort(keys, kind="stable")
            matrix = sparse.kron(nodes[order][:, order], np.ones((3, 3)), format="csr")
            results.append((seconds, fill.factor_entries(matrix.sorted_indices())))
        (ours, more), (metis, fewer) = results
        yield (
            f"{name}, {matrix.shape[0]:,} DOFs, ordered without pymetis and with it: "
            f"{ours:.2f} and {metis:.2f} CPU s, {more / fewer:.2f} × the fill"
        )


def orderings(folder):
    if not find_spec("pymetis"):
        yield "pymetis is not installed, so there is nothing to compare."
        return
    for size in (90_000, 1_000_000):
        ring.write_mesh(folder, size, *ring.divisions(size))
    for name, case, refine, repeats in (
        ("ring", ring.write_case(folder, 90_000), 0, 2),
        ("gear", GEAR, 1, 2),
        ("ring", ring.write_case(folder, 1_000_000), 0, 1),
    ):
        for solver in field.SOLVERS:
            metis, ours = (measured(solver, repeats, way, case, refine) for way in ("metis", "own"))
            yield (
                f"{name}, {ours['dofs']:,} DOFs, {solver}, without pymetis and with it: "
                f"{ours['seconds']:.3g} and {metis['seconds']:.3g} CPU s, "
                f"{ours['gigabytes']:.2f} and {metis['gigabytes']:.2f} GB, "
                f"answers within {field.agree(metis['std'], ours['std'], 'the ordering'):.0e}"
                + (f", {ours['fill'] / metis['fill']:.2f} × the fill" if ours["fill"] else "")
            )
    yield from solids()  # last, as a job's peak memory starts from that of this process


if __name__ == "__main__":
    logging.getLogger("stochfem").setLevel(logging.ERROR)
    print(json.dumps(job(*sys.argv[1:])))
