import numpy as np
import pytest
from known_surfaces import ellipsoid, graph, square_mesh
from scipy.spatial.transform import Rotation

from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.surface.moments import height_derivatives, moments


def places(mesh):
    generator = np.random.default_rng(1)
    return generator.integers(len(mesh.faces), size=200), *generator.random((2, 200))


@pytest.mark.parametrize("frame", [np.eye(3), Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()])
@pytest.mark.parametrize(("origin", "bound"), [((0, 0, 0), 1e-10), ((4e5, 4e6, 3e3), 1e-5)])
def test_derivatives_of_a_cubic_in_any_frame(frame, origin, bound):
    mesh = square_mesh(3, jitter=0.5)
    patches = graph(mesh, lambda x, y: x**3 - 2 * x * y**2 + x * y + 3 * y, origin=origin, frame=frame)
    x, y = mesh.at(*places(mesh)).T
    gradient, hessian = height_derivatives(patches, *places(mesh))
    assert np.abs(gradient.T - [3 * x**2 - 2 * y**2 + y, -4 * x * y + x + 3]).max() < bound
    assert np.abs(hessian.T - [[6 * x, 1 - 4 * y], [1 - 4 * y, -4 * x]]).max() < bound


def test_a_curved_side_adds_nothing_to_the_hessian():
    straight = square_mesh(1)
    bends = np.zeros((1, 4, 2, 2))
    bends[0, 0] = [[0.05, -0.3], [0.0, -0.2]]
    mesh = PlanarMesh(straight.vertices, straight.faces, bends)
    hessian = height_derivatives(graph(mesh, lambda x, y: x * y + 5 * x + y**2, degree=6), *places(mesh))[1]
    assert np.abs(hessian - [[0, 1], [1, 2]]).max() < 1e-11


def test_moments_of_the_clamped_disc():
    load, rigidity, poisson = 20.0, 234.0, 0.3
    mesh = square_mesh(2, jitter=0.4)
    patches = graph(mesh, lambda x, y: load * (1 - x**2 - y**2) ** 2 / (64 * rigidity))
    x, y = mesh.at(*places(mesh)).T
    expected = [
        load / 16 * (1 + poisson - (3 + poisson) * x**2 - (1 + 3 * poisson) * y**2),
        load / 16 * (1 + poisson - (3 + poisson) * y**2 - (1 + 3 * poisson) * x**2),
        -load / 8 * (1 - poisson) * x * y,
    ]
    assert np.abs(moments(patches, rigidity, poisson, *places(mesh)).T - expected).max() < 1e-10


def test_arguments_broadcast():
    patches = graph(square_mesh(2), lambda x, y: x * y)
    assert moments(patches, 1.0, 0.0, 0, 0.5, 0.5) == pytest.approx([0, 0, -1])
    assert moments(patches, 1.0, 0.0, np.arange(4)[:, None], np.linspace(0, 1, 7), 0.5).shape == (4, 7, 3)


def test_a_free_form_model_has_no_height():
    with pytest.raises(ValueError, match="free-form"):
        height_derivatives(ellipsoid(), 0, 0.5, 0.5)
