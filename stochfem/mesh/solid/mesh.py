"""A mesh of solid bodies. Lengths are in mm, and bodies and faces are counted from 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochfem.arrays import Array
from stochfem.mesh.elements import Shape
from stochfem.mesh.solid.elements import SolidShape, facet_areas


@dataclass(frozen=True, eq=False)
class Cylinder:
    """The exact surface of a cylindrical face."""

    axis: Array  # a unit vector whose largest component is positive
    point: Array  # on the axis, halfway along the face
    diameter: float
    bore: bool  # the material lies outside it


@dataclass(frozen=True, eq=False)
class CadFace:
    body: int
    kind: str  # plane, cylinder, cone, sphere, torus or freeform
    cylinder: Cylinder | None


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Cells of one type."""

    shape: SolidShape
    nodes: Array  # (n, k)
    bodies: Array  # (n,)


@dataclass(frozen=True, eq=False)
class FacetBlock:
    """Boundary facets of one type, counter-clockwise as seen from outside their body."""

    shape: Shape
    nodes: Array  # (n, k)
    faces: Array  # (n,) the CAD face of each


@dataclass(frozen=True, eq=False)
class SolidMesh:
    """Bodies share no nodes, even where they touch."""

    points: Array  # (n, 3)
    cells: tuple[CellBlock, ...]
    facets: tuple[FacetBlock, ...]
    names: tuple[str, ...]  # of each body; empty where the file has none
    faces: tuple[CadFace, ...]

    @property
    def cell_count(self) -> int:
        return sum(len(block.nodes) for block in self.cells)

    def volumes(self) -> Array:
        """Return the volume of each body in mm³."""
        bodies = np.concatenate([block.bodies for block in self.cells])
        each = [block.shape.volumes(self.points, block.nodes) for block in self.cells]
        return np.bincount(bodies, np.concatenate(each), len(self.names))

    def areas(self) -> Array:
        """Return the area of each CAD face in mm²."""
        faces = np.concatenate([block.faces for block in self.facets])
        each = [facet_areas(block.shape, self.points, block.nodes) for block in self.facets]
        return np.bincount(faces, np.concatenate(each), len(self.faces))

    def quality(self) -> Array:
        """Return `SolidShape.quality` of all cells, block by block. 0 or less is inverted."""
        return np.concatenate([b.shape.quality(self.points, b.nodes) for b in self.cells])


def joined(meshes: Sequence[SolidMesh]) -> SolidMesh:
    """Put meshes into one, with one block for each type. Bodies and faces keep their order."""
    cells: dict[SolidShape, list[tuple[Array, Array]]] = {}
    facets: dict[Shape, list[tuple[Array, Array]]] = {}
    names: list[str] = []
    faces: list[CadFace] = []
    first = 0
    for mesh in meshes:
        for block in mesh.cells:
            moved = block.nodes + first, block.bodies + len(names)
            cells.setdefault(block.shape, []).append(moved)
        for side in mesh.facets:
            facets.setdefault(side.shape, []).append((side.nodes + first, side.faces + len(faces)))
        faces += [replace(face, body=face.body + len(names)) for face in mesh.faces]
        names += mesh.names
        first += len(mesh.points)
    return SolidMesh(
        np.concatenate([mesh.points for mesh in meshes]),
        tuple(CellBlock(key, *map(np.concatenate, zip(*rows))) for key, rows in cells.items()),
        tuple(FacetBlock(key, *map(np.concatenate, zip(*rows))) for key, rows in facets.items()),
        tuple(names),
        tuple(faces),
    )


def show_vector(vector: Array) -> str:
    """Show a point or a direction, without its round-off."""
    return f"[{', '.join(f'{round(value, 6) + 0:.6g}' for value in vector)}]"
