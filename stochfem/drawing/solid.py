"""Meshes the solids of a STEP file in 3D.

One child process reads the file with OCP, and a second meshes its bodies with Netgen. Each of
those brings its own version of OpenCASCADE, and OCP misreads files once Netgen's is loaded.
"""

import math
import pickle
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from stochfem import caps
from stochfem.arrays import Array
from stochfem.drawing import step
from stochfem.drawing.step_process import run
from stochfem.errors import InputError, located
from stochfem.mesh.solid.mesh import CadFace, SolidMesh
from stochfem.progress import stage

SUFFIXES = ".step", ".stp"
SECONDS = 600  # for all bodies of a file
FEWER = f"Use a larger element size. {step.LESS}"
_CELLS_PER_CUBE = 4  # Netgen puts at least so many into a cube whose edge is the element size
_READER = "stochfem.drawing.solid_reader"
_MESHER = "stochfem.drawing.solid_mesher"


@dataclass(frozen=True, eq=False)
class CadBody:
    """What the reader hands to the mesher. Its measures are exact, and in mm."""

    file: Path  # in OpenCASCADE's BREP format
    name: str
    label: str  # in messages
    volume: float
    size: float  # the diagonal of its bounding box
    faces: tuple[CadFace, ...]
    bounds: Array  # (faces, 2, 3)
    owners: Array  # (pieces,) the face of each face of the BREP file, where some are halved
    areas: Array  # (pieces,)


@dataclass(frozen=True, eq=False)
class Solids:
    mesh: SolidMesh  # its bodies are in the order of their exact volumes, largest first
    warnings: list[str]
    notes: list[str]


def read(path: Path, element_size: float | None = None) -> Solids:
    """Mesh every visible solid. `element_size` is the edge of the largest cells in mm."""
    if element_size is not None and not 0 < element_size < math.inf:
        raise InputError(f"the element size is {element_size:g}. Give a length above 0, in mm.")
    with located(path.name), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(f"only STEP is meshed as a solid. Export as {' or '.join(SUFFIXES)}.")
        content = caps.read_bytes(path, step.STEP_BYTES)
        if find_spec("netgen") is None or find_spec("OCP") is None:
            raise InputError(
                'a solid mesh needs the extra stochfem[cad]. Run `pip install ".[cad]"` in the '
                "folder of stochfem. On Linux and Windows on ARM the extra has no mesher, so use "
                "another machine, or a plane or axisymmetric model."
            )
        step.require_step(content)
        with stage("Reading the solids"):
            bodies, warnings, notes = step.run_reader(_READER, content, Path(folder))
        if element_size is not None:
            _require_few_cells(sum(body.volume for body in bodies), element_size)
        with stage("Meshing the solids"):
            mesh = _from_mesher(bodies, element_size, Path(folder))
    return Solids(
        mesh,
        [f"{path.name}: {text}" for text in warnings + step.unit_warnings(content)],
        [f"{path.name}: {text}" for text in notes],
    )


def _require_few_cells(volume: float, element_size: float) -> None:
    least = (_CELLS_PER_CUBE * volume / caps.SOLID_CELLS) ** (1 / 3)
    if element_size < least:
        raise InputError(
            f"an element size of {element_size:g} mm gives more cells than the limit of "
            f"{caps.SOLID_CELLS:,}. Use {1.5 * least:.2g} mm or more, or leave it out."
        )


def _from_mesher(bodies: list[CadBody], element_size: float | None, folder: Path) -> SolidMesh:
    (job := folder / "bodies.job").write_bytes(pickle.dumps((bodies, element_size)))
    try:
        return run(_MESHER, job, [], SECONDS)
    except (TimeoutError, ChildProcessError) as error:
        # The mesher removes the file of each body that it has finished.
        label = next((body for body in bodies if body.file.exists()), bodies[-1]).label
        if isinstance(error, TimeoutError):
            problem = f"did not finish in {SECONDS} s, and was at {label}. {FEWER}"
        else:
            problem = (
                f"crashed on {label}, which may be damaged or too large for the memory. "
                "Try another element size, or repair the body in CAD."
            )
        raise InputError(f"the mesher {problem}") from None
