"""Finer and wider copies of a mesh."""

import numpy as np
import pytest
from helpers import CELL_TYPES, EXAMPLES, box

import fenics_fracinv as fi
from fenics_fracinv.fem.boxes import box_mesh
from fenics_fracinv.fem.domain import Domain
from fenics_fracinv.fem.named import NamedMesh, turned
from fenics_fracinv.fem.probes import locate
from fenics_fracinv.fem.refinement import halved, widened


def bent(cell):
    mesh = box(5, cell)
    mesh.geometry.x[:, 0] *= 1 + 0.3 * mesh.geometry.x[:, 1] ** 2
    return NamedMesh(mesh, regions={"some": np.arange(7)})


MESHES = {
    **{cell: lambda cell=cell: bent(cell) for cell in CELL_TYPES},
    "interval": lambda: box_mesh([9]),
    "rings": lambda: fi.radial_mesh(inner=0.01, outer=1, cells=9),
    "ball": lambda: fi.radial_mesh(inner=0, outer=1, cells=9, shape="sphere"),
    "even": lambda: box_mesh([5, 6, 4], [1, 2, 3]),
    "turned": lambda: turned(box_mesh([6, 7])),
    "inactive": lambda: box_mesh([6, 7], active=np.arange(42) % 11 != 5),
    "file": lambda: fi.read_mesh(EXAMPLES / "aquifer" / "aquifer.msh"),
}


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("name", MESHES)
def test_children_fill_their_parents_and_keep_their_names(name, local):
    old = Domain(MESHES[name](), None)
    result = halved(old, old.grid.centres[:1] if local else None)
    new, count = Domain(result.named, None), old.grid.cell_count
    children = np.bincount(result.parents, minlength=count)
    assert children[0] == 2**old.grid.dimension
    assert (children.min() < children[0]) == local
    assert np.bincount(result.parents, new.grid.volumes) == pytest.approx(old.grid.volumes)
    owners, cells, _ = locate(old.grid, new.grid.centres, str)
    assert (result.parents[owners] == cells).all()
    assert new.sides.keys() == old.sides.keys()
    for part in ("exterior", "closed", *old.sides):
        areas = [d.grid.facet_areas[d.sides[part] if part in d.sides else getattr(d.grid, part)] for d in (old, new)]
        assert areas[1].sum() == pytest.approx(areas[0].sum())
    assert new.regions.keys() == old.regions.keys()
    for region, cells in old.regions.items():
        assert (new.regions[region] == np.flatnonzero(np.isin(result.parents, cells))).all()


def test_halved_rings_are_those_of_twice_the_count():
    found = Domain(halved(Domain(MESHES["rings"](), None)).named, None).grid
    assert found.centres == pytest.approx(Domain(fi.radial_mesh(inner=0.01, outer=1, cells=18), None).grid.centres)


def test_a_widened_mesh_keeps_its_rings_and_their_ratio():
    result = widened(Domain(fi.radial_mesh(inner=0.01, outer=1, cells=10, shape="sphere"), None), 10)
    found, wanted = (
        Domain(result.named, None),
        Domain(fi.radial_mesh(inner=0.01, outer=10, cells=15, shape="sphere"), None),
    )
    assert found.grid.volumes == pytest.approx(wanted.grid.volumes)
    assert result.parents.tolist() == [*range(10), *[9] * 5]
    assert {name: found.grid.facet_centres[side].item() for name, side in found.sides.items()} == pytest.approx(
        {"inner": 0.01, "outer": 10}
    )
