import pytest

from coverstream.cli.arguments import parse, setting_flags
from coverstream.config import loading
from coverstream.config.settings import Settings
from coverstream.errors import InputError
from tests.commands import command


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(*flags):
    args = parse(["run", *flags])
    return loading.load(setting_flags(args), args.config)


def properties(settings):
    return {name: value.get_secret_value() for name, value in settings.kafka.items()}


def test_a_flag_beats_the_environment_which_beats_a_file(tmp_path, monkeypatch):
    toml = 'k = 1\nTIME-LIMIT = "1m30s"\ngroup_id = "file"\n'
    toml += '[kafka]\nlinger.ms = 1\n"client.id" = "a"\ncheck_crcs = true\n'
    (tmp_path / "coverstream.toml").write_text(toml)
    (tmp_path / ".env").write_text("OTHER=program's\nK=99\nexport COVERSTREAM_INPUT_TOPIC='calls' # ours\n")
    monkeypatch.setenv("COVERSTREAM_K", "2")
    monkeypatch.setenv("COVERSTREAM_GROUP_ID", "environment")
    monkeypatch.setenv("COVERSTREAM_KAFKA__LINGER_MS", "2")
    settings = load("--k", "3", "--kafka", "client.id=b", "--no-create-topics", "--debezium", "--u", "a.b")
    assert (settings.k, settings.group_id, settings.time_limit, settings.input_topic) == (
        3,
        "environment",
        90,
        "calls",
    )
    assert (settings.create_topics, settings.debezium, settings.u_field) == (False, True, "a.b")
    assert properties(settings) == {"linger.ms": "2", "client.id": "b", "check.crcs": "true"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [("a.toml", 'K = 5\r\nengine = "GRID"\r\n'), ("a.env", "k = 5\r\nCOVERSTREAM_ENGINE=Grid \r\n")],
)
def test_files_are_read_as_windows_saves_them(tmp_path, encoding, name, text):
    (tmp_path / name).write_bytes(text.encode(encoding))
    settings = load("--config", name)
    assert (settings.k, settings.engine) == (5, "grid")


def test_a_secret_comes_from_a_file_and_is_never_shown(tmp_path, monkeypatch):
    (tmp_path / "password").write_text("hush-hush\n")
    monkeypatch.setenv("COVERSTREAM_KAFKA__SASL_PASSWORD_FILE", str(tmp_path / "password"))
    settings = load()
    assert properties(settings) == {"sasl.password": "hush-hush"}
    assert "hush" not in repr(settings)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--k many", "K: input should be a valid integer"),
        ("--k 10001", "K is 10001"),
        ("--k 257 --engine grid", "at most 256"),
        ("--problem fvs --engine pdpsa", "use exact or dpsa or psa"),
        ("--time-limit 0", "TIME_LIMIT"),
        ("--time-limit nan", "TIME_LIMIT"),
        ("--window soon", "WINDOW: 'soon' is neither"),
        ("--window 10m --hop 7m", "whole number of HOPs"),
        ("--window 1e30", "at most 1,000 years"),
        ("--http-token a --http-token-file b", "both set"),
        ("--hop 1m", "HOP needs a WINDOW"),
        ("--output-topic edges", "must all differ"),
        ("--group-id a/b", "GROUP_ID: must be"),
        ("--max-memory lots", "MAX_MEMORY"),
        ("--kafka sasl.password.file=missing", "KAFKA: cannot read 'missing'"),
        ("--config missing.toml", "missing.toml: No such file"),
    ],
)
def test_a_bad_setting_is_named(flags, words):
    with pytest.raises(InputError, match=words):
        load(*flags.split())


def test_a_misspelt_name_is_an_error_in_a_file_and_a_warning_in_the_environment(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setenv("COVERSTREAM_TIMELIMIT", "1")
    monkeypatch.setenv("COVERSTREAM_SERVICE_HOST", "set by Kubernetes")
    load()
    assert caplog.messages == ["'COVERSTREAM_TIMELIMIT' is ignored; did you mean TIME_LIMIT?"]
    (tmp_path / "coverstream.toml").write_text("timelimit = 1")
    with pytest.raises(InputError, match="did you mean TIME_LIMIT"):
        load()


def test_a_boolean_is_no_number(tmp_path):
    (tmp_path / "coverstream.toml").write_text("k = true")
    with pytest.raises(InputError, match="K: cannot be true or false"):
        load()


def test_a_flag_turns_off_a_files_window_and_the_fixtures_variable_is_no_setting(tmp_path):
    (tmp_path / ".env").write_text("COVERSTREAM_WINDOW=1m\nCOVERSTREAM_TEST_BOOTSTRAP_SERVERS=a:1\n")
    assert (load("--engine", "grid", "--k", "300").window, load("--window", "none").window) == (60, None)


def test_show_does_not_take_graph_for_a_field():
    with pytest.raises(SystemExit):
        parse(["show", "--graph=checkout"])


def test_send_refuses_to_write_what_the_service_would_refuse():
    done = command("send", "missing.csv", "--debezium")
    assert (done.returncode, "DEBEZIUM" in done.stderr) == (2, True)


def test_bad_settings_exit_with_status_2():
    done = command("run", "--problem", "matching")
    assert (done.returncode, "coverstream solve" in done.stderr) == (2, True)


def test_properties_of_the_client_that_name_a_file_are_not_taken_for_secret_files():
    name = "sasl.oauthbearer.assertion.private.key.file"
    settings = Settings.only(kafka={name: "/no/such/key.pem"})
    assert settings.kafka[name].get_secret_value() == "/no/such/key.pem"
