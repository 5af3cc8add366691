"""Transforms in files that OpenCV itself writes."""

import cv2
import numpy as np
import pytest

from gmstudio.core.errors import InputError
from gmstudio.formats.opencv_matrix import is_opencv_matrix, read_opencv_matrix
from tests.corruption import survives

H = np.array([[1.25, -0.5, 5], [0.125, 1, 3], [2**-17, 0, 1]])
SYNTAXES = ["xml", "yml", "json"]


def stored(folder, syntax, flags=0, **matrices):
    path = folder / f"stored.{syntax}"
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE | flags)
    storage.write("note", "made: today")
    storage.startWriteStruct("result", cv2.FileNode_MAP)
    for name, matrix in matrices.items():
        storage.write(name, matrix)
    storage.endWriteStruct()
    storage.release()
    return path.replace(folder / "stored.dat")


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("flags", [0, cv2.FILE_STORAGE_BASE64])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_homographies_and_affine_transforms_are_read(tmp_path, syntax, flags, dtype):
    path = stored(tmp_path, syntax, flags, errors=np.array([[np.nan, -np.inf]]), M=H.astype(dtype))
    assert is_opencv_matrix(path)
    assert read_opencv_matrix(path) == pytest.approx(H)
    path = stored(tmp_path, syntax, flags, M=H[:2].astype(dtype))
    assert read_opencv_matrix(path).tolist() == [*H[:2].tolist(), [0, 0, 1]]


@pytest.mark.parametrize(
    "text",
    [
        '<?xml version="1.0"?>\n<opencv_storage>\n<H type_id="opencv-matrix"><rows>3</rows><cols>3</cols>'
        "<dt>d</dt>\n<data>1. 0. 5. 0. 1. 3. 0. 0. 1.</data></H>\n</opencv_storage>\n",
        "%YAML:1.0\nH: !!opencv-matrix\n   rows: 2\n   cols: 3\n   dt: d\n   data: [ 1., 0., 5., 0., 1.,\n"
        "       3. ]\nfeatures:\n   - { x:167, y:49 }\n",
        '{"H": {"type_id": "opencv-matrix", "rows": 2, "cols": 3, "dt": "d",\n'
        '"data": [1., 0., 5., 0., 1., 3.]}}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_of_older_releases_give_their_shift(tmp_path, text, encoding):
    (path := tmp_path / "H").write_text(text, encoding, newline="\r\n")
    assert is_opencv_matrix(path)
    assert read_opencv_matrix(path).tolist() == [[1, 0, 5], [0, 1, 3], [0, 0, 1]]


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_among_several_matrices_the_name_decides(tmp_path, syntax):
    other = np.eye(3)
    for others, name in (["R", "H_inv"], "H"), (["R", "K"], "H12"), (["camera_matrix"], "M"):
        path = stored(tmp_path, syntax, **dict.fromkeys(others, other), **{name: H})
        assert read_opencv_matrix(path) == pytest.approx(H)


@pytest.mark.parametrize(
    ("matrices", "cause"),
    [
        ({"H1": H, "H2": H}, r"several.*H1 \(3 x 3\), H2"),
        ({"cameraMatrix": H, "dist": np.ones((1, 5))}, r"no homography.*dist \(1 x 5\)"),
        ({"H": np.ones((3, 3))}, "singular"),
        ({"H": H * np.nan}, "(?i)nan"),
    ],
)
@pytest.mark.parametrize("syntax", SYNTAXES)
def test_a_file_without_one_clear_transform_is_refused(tmp_path, syntax, matrices, cause):
    with pytest.raises(InputError, match=cause):
        read_opencv_matrix(stored(tmp_path, syntax, **matrices))


def test_other_files_are_not_taken_for_opencv_s(tmp_path):
    for text in ("1 0 5\n0 1 3\n0 0 1\n", '{"matrix": [[1, 0, 5]]}', "<annotations/>", ""):
        (tmp_path / "H").write_text(text)
        assert not is_opencv_matrix(tmp_path / "H")
    assert not is_opencv_matrix(tmp_path / "absent")


def test_yaml_obeys_the_limit_of_nesting_and_its_aliases_do_not_multiply(tmp_path):
    (path := tmp_path / "H.yml").write_text("%YAML:1.0\na: " + "[" * 101 + "]" * 101)
    with pytest.raises(InputError, match="nested too deeply"):
        read_opencv_matrix(path)
    doublings = "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
    path.write_text(f"%YAML:1.0\na0: &a0 [1]\n{doublings}H: {{rows: 3, cols: 3, dt: d, data: *a60}}")
    with pytest.raises(InputError, match="a list"):
        read_opencv_matrix(path)


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("flags", [0, cv2.FILE_STORAGE_BASE64])
def test_damaged_files_give_a_matrix_or_a_clear_error(tmp_path, syntax, flags):
    data = stored(tmp_path, syntax, flags, H=H).read_bytes()
    for matrix in survives(read_opencv_matrix, tmp_path / "harmed", data, 150):
        assert matrix.shape == (3, 3)
        assert np.isfinite(matrix).all()
