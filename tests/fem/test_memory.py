import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from models import rings
from scipy import sparse

import stochfem as sf
from stochfem.fem.solvers import factor, fill, memory, multifrontal, ordering, pardiso
from stochfem.fem.solvers.fronts import fronts

linux = pytest.mark.skipif(sys.platform != "linux", reason="limits of Linux")


def grid(side, dimensions=2, width=1):
    """A positive definite matrix in a fill-reducing order, with `width` unknowns a node."""
    line = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = line
    for _ in range(dimensions - 1):
        matrix = sparse.kron(matrix, line, format="coo").tocsr()
    order = np.argsort(ordering.positions(matrix))
    matrix = sparse.kron(matrix[order][:, order], np.eye(width) + 1, format="csr")
    return matrix.sorted_indices()


def scattered():
    """Unconnected pieces, in no useful order."""
    random = np.random.default_rng(0)
    links = np.tril(random.random((200, 200)) * (random.random((200, 200)) < 0.01), -1)
    return sparse.csr_array(links + links.T + 10 * np.eye(200))


@pytest.mark.parametrize(
    "make", [lambda: grid(15, 2, 2), lambda: grid(6, 3, 3), scattered, lambda: sparse.eye(3)]
)
@pytest.mark.parametrize("whole", [True, False])
def test_the_entries_are_those_of_a_dense_factor(make, whole):
    matrix = sparse.csr_array(make())
    filled = matrix.toarray() != 0
    for k in range(len(filled)):
        later = k + np.flatnonzero(filled[k, k:])
        filled[np.ix_(later, later)] = True
    exact = np.tril(filled).sum()
    given = matrix if whole else sparse.triu(matrix, format="csr")
    assert fill.factor_entries(given) == exact
    assert exact <= fill.envelope(given)


def test_the_fronts_take_somewhat_more_than_their_estimate(monkeypatch):
    upper, needs = sparse.triu(grid(14, 3, 3), format="csr"), []
    monkeypatch.setattr(multifrontal, "require_room", lambda need, matrix: needs.append(need))
    monkeypatch.setattr(multifrontal, "in_parallel", lambda work, items: list(map(work, items)))
    tree = fronts(upper)
    tracemalloc.start()
    multifrontal.Multifrontal(upper, tree)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert needs[0] < peak < memory._MARGIN * needs[0]


@pytest.fixture
def allow(monkeypatch):
    def allow(room):
        monkeypatch.setattr(memory, "_TRIFLE", 0)
        monkeypatch.setattr(memory, "limits", lambda: [memory.Limit("a limit", room, 0)])

    return allow


@pytest.mark.parametrize("solver", ["superlu", "pardiso", "fronts"])
def test_a_mesh_as_coarse_as_advised_fits(monkeypatch, allow, solver):
    if solver == "pardiso" and pardiso.library() is None:
        pytest.skip("no PARDISO")
    monkeypatch.setenv("STOCHFEM_SOLVER", solver.replace("fronts", "superlu"))
    monkeypatch.setattr(factor, "_LARGE", 0 if solver == "fronts" else np.inf)
    allow(500_000)
    fine = grid(60, 2, 2)
    with pytest.raises(MemoryError, match=r"7,200 DOFs needs.*a limit.*`element_size`") as error:
        factor.factorise(7200, fine.__getitem__)
    larger = float(re.search(r"cells ([\d.]+) times", str(error.value))[1])
    coarse = grid(int(60 / larger), 2, 2)
    ones = np.ones((coarse.shape[0], 1))
    assert coarse @ factor.factorise(len(ones), coarse.__getitem__)(ones) == pytest.approx(1)


def test_a_case_is_refused(allow):
    allow(1000)
    with pytest.raises(MemoryError, match=r"times as large, by `element_size`"):
        sf.solve(rings())


def test_a_small_model_is_not_looked_at(monkeypatch):
    monkeypatch.setattr(memory, "limits", None)
    monkeypatch.setattr(memory, "factor_entries", None)
    sf.solve(rings())


@linux
@pytest.mark.parametrize(
    "membership, files",
    [
        ("0::/jobs/ours", {"jobs/ours/memory.max": "max", "jobs/memory.max": "5000"}),
        ("0::/", {"memory.max": "5000\n"}),
        ("5:cpu:/a\n4:memory:/docker/a", {"memory/memory.limit_in_bytes": "5000"}),
    ],
)
def test_the_limit_of_a_control_group_is_found(monkeypatch, tmp_path, membership, files):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert [limit.total for limit in memory.limits() if "cgroup" in limit.name] == [5000]


LIMITED = """
import resource, numpy as np, psutil
from scipy import sparse
from stochfem.fem.solvers.factor import factorise
arrow = sparse.eye_array(20_000, format="lil")  # its factor is full
arrow[0, 1:] = 1e-3
arrow = (arrow + arrow.T).tocsr()
factorise(1, sparse.eye_array(1, format="csr").__getitem__)
most = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (most, most))
factorise(20_000, arrow.__getitem__)
"""


@linux
def test_a_limit_on_address_space_is_named():
    done = subprocess.run([sys.executable, "-c", LIMITED], capture_output=True, text=True)
    assert re.search(r"at least (1\.60|4\.00) GB, but the limit on address space", done.stderr)
