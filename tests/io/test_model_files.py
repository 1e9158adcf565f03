import pytest

import bayesgas as bg


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_model_files(encoding, tmp_path):
    text = '# modèle\r\nFamily\xa0= \u201cGAS\u201d\r\nVARIANCE = "Log"\r\ntargeting = FALSE\r\n'
    text += '[priors]\nmu = "Normal(mu=0, sigma=1, relative=True)"'
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    assert bg.model(tmp_path / "m.toml").options == bg.model("t-gas-l", targeting=False).options


def test_a_model_file_cannot_run_code(tmp_path):
    call = f"Normal(mu=open('{tmp_path.as_posix()}/ran', 'w'), sigma=1)"
    (tmp_path / "m.toml").write_text(f'family = "gas"\n[priors]\nmu = "{call}"')
    with pytest.raises(bg.SpecError, match="Cannot read the prior"):
        bg.model(tmp_path / "m.toml")
    assert not (tmp_path / "ran").exists()
