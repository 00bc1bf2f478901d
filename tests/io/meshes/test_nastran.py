import pytest

from g1fit.io.meshes.nastran import read_nastran

GRIDS = "BEGIN BULK\nGRID,1,,0.,0.,0.\n=,*1,=,*.5,==\n=3\nGRID,6,,0.,1.,0.\n=,*(1),=,*(.5),==\n=(3)\n"


@pytest.mark.parametrize(
    "cards",
    [
        "CQUAD4,1,1,1,2,7,6\nCPLSTS4,2,1,2,3,8,7\nCPLSTN4,3,1,3,4,9,8\nCQUADX4,4,1,4,5,10,9\n",
        "CQUAD4,1,1,1,2,7,6\n=,*1,=,*1,*1,*1,*1\n=2\n",
        "CQUAD4  1       1       1       2       7       6\n=       *1      =       *1      *1      *1      *1\n=2\n",
    ],
)
def test_plane_elements_and_replicated_cards(tmp_path, cards):
    (tmp_path / "a.bdf").write_text(GRIDS + cards + "CNEW,9,1,1,2,3\nENDDATA\n")
    mesh = read_nastran(tmp_path / "a.bdf")
    expected = [[[k / 2, 0], [k / 2 + 0.5, 0], [k / 2 + 0.5, 1], [k / 2, 1]] for k in range(4)]
    assert mesh.vertices[mesh.corners, :2].reshape(4, 4, 2).tolist() == expected
    assert "1 CNEW card" in mesh.repairs[-1]
