"""The groups of Gmsh and XDMF files, and curved cells."""

import struct

from mpi4py import MPI

import basix.ufl
import meshio
import numpy as np
import pytest
from dolfinx import io
from dolfinx import mesh as dmesh
from hypothesis import given, settings
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.fem.domain import Domain
from fenics_fracinv.fem.probes import locate

# A rectangle of 2 by 1 in two triangles. An entity is (dimension, tag): the nodes of its one element.
NODES = {10: (0, 0), 20: (2, 0), 35: (2, 1), 7: (0, 1)}
ELEMENTS = {(1, 1): [10, 20], (1, 2): [20, 35], (1, 3): [10, 35], (2, 1): [10, 20, 35], (2, 2): [10, 35, 7]}
CENTRES = {(1, 1): (1, 0), (1, 2): (2, 0.5), (1, 3): (1, 0.5), (2, 1): (1.333, 0.333), (2, 2): (0.667, 0.667)}


def section(name, rows, binary, count=""):
    """A row is a struct format and its values."""
    if binary:
        body = b"".join(struct.pack("<" + kinds, *values) for kinds, *values in rows) + b"\n"
    else:
        body = "".join(" ".join(map(str, values)) + "\n" for _, *values in rows).encode()
    return f"${name}\n{count}".encode() + body + f"$End{name}\n".encode()


def gmsh_file(version, binary, groups, names=None, partitions=None):
    """`groups` are the signed physical tags of each entity, and `partitions` those of the two triangles."""
    text = f"$MeshFormat\n{version} {int(binary)} 8\n".encode() + b"\1\0\0\0\n" * binary + b"$EndMeshFormat\n"
    listed = [f'{dimension} {tag} "{name}"\n' for (dimension, tag), name in (names or {}).items()]
    text += f"$PhysicalNames\n{len(listed)}\n{''.join(listed)}$EndPhysicalNames\n".encode()
    return text + (format_2 if version == 2.2 else format_4)(binary, groups, partitions)


def format_2(binary, groups, partitions):
    rows = []
    for (dimension, tag), nodes in ELEMENTS.items():
        for group in dict.fromkeys(abs(group) for group in groups.get((dimension, tag)) or [0]):
            tags = [group, tag, *([1, partitions[tag == 2]] if partitions else [])]
            start = [dimension, 1, len(tags), len(rows) + 1] if binary else [len(rows) + 1, dimension, len(tags)]
            rows.append(("i" * len(start + tags + nodes), *start, *tags, *nodes))
    points = [("iddd", tag, x, y, 0) for tag, (x, y) in NODES.items()]
    return section("Nodes", points, binary, "4\n") + section("Elements", rows, binary, f"{len(rows)}\n")


def format_4(binary, groups, partitions):
    def rest(tags):
        return f"6dQ{len(tags)}iQ", *[0.0] * 6, len(tags), *tags, 0

    entities, pieces, elements = [("4Q", 0, 3, 2, 0)], [("2Q", 2, 0), ("4Q", 0, 4, 2, 0)], []
    if partitions:  # the seam between the partitions carries the groups of the surface that it cuts
        pieces += [("3iQ2i", 99, 2, 1, 2, 1, 2), rest(groups.get((2, 1), []))]
        elements += [("3iQ", 1, 99, 1, 1), ("3Q", 99, 10, 35)]
    for number, ((dimension, tag), nodes) in enumerate(ELEMENTS.items(), 1):
        tags, owner = groups.get((dimension, tag), []), tag + 10 * bool(partitions)
        entities += [("i", tag), rest(tags)]
        pieces += [("3iQi", owner, dimension, tag, 1, (partitions or [1, 1])[tag == 2]), rest(tags)]
        elements += [("3iQ", dimension, owner, dimension, 1), (f"{1 + len(nodes)}Q", number, *nodes)]
    points = [("4Q", 1, 4, 7, 35), ("3iQ", 2, 1, 0, 4), ("4Q", *NODES), *[("3d", *at, 0) for at in NODES.values()]]
    return (
        section("Entities", entities, binary)
        + (section("PartitionedEntities", pieces, binary) if partitions else b"")
        + section("Nodes", points, binary)
        + section("Elements", [("4Q", len(elements) // 2, len(elements) // 2, 1, 99), *elements], binary)
    )


def read(folder, content):
    (folder / "mesh.msh").write_bytes(content)
    return Domain(fi.read_mesh(folder / "mesh.msh"), None)


TAGS = st.lists(st.sampled_from([1, -1, 2, -2, 3]), max_size=3)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(groups=st.fixed_dictionaries(dict.fromkeys(ELEMENTS, TAGS)), partitions=st.sampled_from([None, (1, 2)]))
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_groups_survive_orientation_overlap_and_shared_names(tmp_path_factory, version, binary, groups, partitions):
    groups[2, 1].append(1)
    names = {(1, 2): "top", (2, 1): "top", (2, 2): "Löss layer"}
    domain = read(tmp_path_factory.mktemp("gmsh"), gmsh_file(version, binary, groups, names, partitions))
    for dimension, found, centres in (
        (1, domain.sides, domain.grid.facet_centres),
        (2, domain.regions, domain.grid.centres),
    ):
        for tag in (1, 2, 3):
            wanted = {CENTRES[key] for key, tags in groups.items() if key[0] == dimension and {tag, -tag} & set(tags)}
            for name in (tag, names.get((dimension, tag), tag)) if wanted else [tag]:
                assert {tuple(centre) for centre in centres[found.get(name, [])].round(3)} == wanted


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_one_partition_alone_is_refused(tmp_path, version):
    with pytest.raises(fi.InputError, match="only one partition"):
        read(tmp_path, gmsh_file(version, False, {(2, 1): [1]}, partitions=(2, 2)))


def test_save_all_is_refused_where_it_lost_the_groups(tmp_path):
    with pytest.raises(fi.InputError, match="save all"):
        read(tmp_path, gmsh_file(2.2, False, {}, {(1, 1): "river"}))


def test_only_a_name_on_the_boundary_replaces_the_sides_of_the_box(tmp_path):
    inner, outer = (read(tmp_path, gmsh_file(4.1, False, {(1, curve): [5]}, {(1, 5): "line"})) for curve in (3, 1))
    assert set(inner.sides) == {"line", 5, "left", "right", "bottom", "top"}
    assert set(outer.sides) == {"line", 5}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from([2.2, 4.1]), st.booleans(), st.floats(0, 1, exclude_max=True), st.binary(max_size=2))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, version, binary, place, damage):
    content = gmsh_file(version, binary, {(1, 1): [1], (2, 1): [2]})
    start = int(place * len(content))
    try:
        assert read(tmp_path_factory.mktemp("gmsh"), content[:start] + damage + content[start + 1 :]).grid.cell_count
    except fi.InputError as error:
        assert "mesh" in str(error)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_a_second_order_xdmf_keeps_its_tags_and_its_curved_cells(tmp_path, cell):
    element = basix.create_element(
        basix.ElementFamily.P, getattr(basix.CellType, cell), 2, basix.LagrangeVariant.equispaced
    )
    points = element.points.copy()
    dimension = points.shape[1]
    middle = np.array([0.5] + [0.0] * (dimension - 1))
    points[(points == middle).all(axis=1), 1] = -0.1  # the side y = 0 bulges
    shape = basix.ufl.element("Lagrange", cell, 2, shape=(dimension,))
    mesh = dmesh.create_mesh(MPI.COMM_SELF, np.arange(len(points))[None], shape, points)
    left = dmesh.locate_entities_boundary(mesh, dimension - 1, lambda x: x[0] < 1e-9)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dmesh.meshtags(mesh, dimension - 1, left, 4), mesh.geometry)
    domain = Domain(fi.read_mesh(tmp_path / "mesh.xdmf"), None)
    assert domain.grid.facet_centres[domain.sides[4], 0] == pytest.approx([0])
    assert locate(domain.grid, np.array([[0.5, -0.09, 0.01][:dimension]]), str)[1].tolist() == [0]
    for outside in ([0.5, -0.2, 0.1], [-0.01, 0.3, 0.1]):
        with pytest.raises(fi.InputError, match="outside the mesh"):
            locate(domain.grid, np.array([outside[:dimension]]), str)


def test_a_file_of_facets_is_matched_by_its_points(tmp_path):
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    meshio.Mesh(square, [("quad", [[0, 1, 2, 3]])]).write(tmp_path / "mesh.xdmf")

    def with_facets(points):
        meshio.Mesh(points, [("line", [[0, 1]])], cell_data={"tag": [[8]]}).write(tmp_path / "facets.xdmf")
        return Domain(fi.read_mesh(tmp_path / "mesh.xdmf", facets=tmp_path / "facets.xdmf"), None)

    domain = with_facets(square[2:])
    assert domain.grid.facet_centres[domain.sides[8]].tolist() == [[0.5, 1]]
    with pytest.raises(fi.InputError, match="not the mesh's"):
        with_facets(2 * square)
