from gmstudio.project.io.project_file import load_project
from tests.batches import InlinePool, batch, butterflies


def test_a_batch_is_reviewed_pair_by_pair_and_saved_in_its_folder(user, tmp_path, monkeypatch):
    monkeypatch.setattr("gmstudio.cli.batch.LocalPool", InlinePool)
    out = tmp_path / "out"
    assert batch(butterflies(tmp_path / "in"), out, "--reference", "b3.jpg") == 0
    user.drop(out)
    assert "3 of the batch's 3 pairs" in user.message
    for other in ("b1", "b2", "b4", "b1"):
        assert [picture.path.stem for picture in user.state.pictures] == ["b3", other]
        assert user.state.pairing.outcome
        user.press("Ctrl+PgDown")
    user.press("Space")
    user.press("Return")
    user.press("Ctrl+S")
    assert any(pairing.pins for pairing in load_project(out / "review.gmstudio").pairings.values())
    user.drop(out / "results.gmbatch")
    assert any(pairing.pins for pairing in user.state.project.pairings.values())
