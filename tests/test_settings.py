import pytest

from uagraph.errors import InputError
from uagraph.settings import load_settings


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_flag_outranks_a_variable_which_outranks_the_file(tmp_path, monkeypatch, encoding):
    (tmp_path / "uagraph.toml").write_text(
        "port = 1\nmax_nodes = 2\nmax_depth = 3\n", encoding=encoding, newline="\r\n"
    )
    monkeypatch.setenv("UAGRAPH_PORT", "10")
    monkeypatch.setenv("UAGRAPH_MAX_NODES", "20")
    monkeypatch.setenv("UAGRAPH_SHARED_NAMESPACES", "urn:a, urn:b")
    settings = load_settings(port=100, host=None)
    assert (settings.port, settings.max_nodes, settings.max_depth, settings.host) == (100, 20, 3, "127.0.0.1")
    assert settings.shared_namespaces == ["urn:a", "urn:b"]


def test_a_file_that_was_copied_with_its_markdown_fence_is_read(tmp_path):
    (tmp_path / "uagraph.toml").write_bytes(b"```toml\r\nport = 1\r\n```\r\n")
    assert load_settings().port == 1


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc" / "plant.toml").write_text('data_dir = "data"\nshapes = ["own.ttl"]')
    monkeypatch.setenv("UAGRAPH_CONFIG", str(tmp_path / "etc" / "plant.toml"))
    settings = load_settings()
    assert (settings.data_dir, settings.shapes) == (tmp_path / "etc" / "data", [tmp_path / "etc" / "own.ttl"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"prot = 1", "unknown setting 'prot'"),
        (b"port = -1", "setting is wrong .port: Input should be greater"),
        (b"port = -1\nkept_runs = 0", "port: .*; kept_runs: "),
        (b'allow_open = "perhaps"', r"allow_open: Input should be a valid boolean\)"),
        (b"data_dir = 5", r"data_dir: Input is not a valid path\)"),
        (b"port", "line 1|end of"),
        (b"\n# \xe4", "line 2"),
        (rb'data_dir = "C:\Users"', "line 1.*single quotes"),
        (rb'data_dir = "C:\temp\new"', "data_dir .* control character.*single quotes"),
        (rb'shapes = ["own\rules.ttl"]', "shapes .* control character.*single quotes"),
        ("\nport =\xa01".encode(), "line 2.*no-break"),
        ("host = \u201cplant\u201d".encode(), "typographic quotes"),
        (b"allow_open = True", "small letters"),
        (b"host = plant", "text in quotes"),
        pytest.param(b"shapes = " + b"[" * 5000, "hundreds deep", id="deep"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, content, words):
    (tmp_path / "uagraph.toml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_settings()


@pytest.mark.parametrize(("name", "scheme"), [("broker_url", "redis"), ("store_url", "http"), ("webhook_url", "https")])
def test_a_wrong_url_is_refused_without_repeating_its_password(name, scheme):
    with pytest.raises(InputError, match=f"{name}: it must be") as refusal:
        load_settings(**{name: f"{scheme}://user:hunter2/x@127.0.0.1"})
    assert "hunter2" not in str(refusal.value)
