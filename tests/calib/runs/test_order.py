import calib


def test_analyses_come_in_the_studys_order_or_else_by_name(tmp_path):
    for name in ("added", "b", "c"):
        (tmp_path / "psa" / name).mkdir(parents=True)
        (tmp_path / "psa" / name / "analysis.json").write_text("{}")
    (study := tmp_path / "study" / "study.toml").parent.mkdir()
    study.write_text("[analyses.c]\n[analyses.not-run]\n[analyses.b]\n")
    assert calib.Run(tmp_path).analyses == ["c", "b", "added"]
    study.write_text("[analyses.c")
    assert calib.Run(tmp_path).analyses == ["added", "b", "c"]
    for position, name in enumerate(("b", "added", "c")):
        (tmp_path / "psa" / name / "analysis.json").write_text(f'{{"position": {position}}}')
    assert calib.Run(tmp_path).analyses == ["b", "added", "c"]
