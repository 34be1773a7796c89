import random
import re
from pathlib import Path
from typing import get_args

import pytest
from msgspec import Struct

from spallcast.config.file import Config, load_config, parse_config
from spallcast.config.typed_tree import struct_fields
from spallcast.flows.profiles import profiles
from spallcast.messages.errors import SpallcastError
from spallcast.prognostics import model_file
from spallcast.prognostics.models.fused.model import Fused

EXAMPLES = Path(__file__).parents[2] / "examples" / "mappings"
WHOLE = """\
broker: mqtt://127.0.0.1:1883
state_dir: data/state
model: model.json           # a comment
http: 127.0.0.1:8080
timezone: Europe/Berlin
login: {user: plant, password_file: secrets/mqtt}
bearings:
  "#": {lead_time: 7d, risk: 0.05, labels: {site: Süd}}
  "line1/pump7/+":
    rpm: 1800
    geometry: {elements: 13, element_mm: 3.5, pitch_mm: 25.6, contact_deg: 0}
    model: pumps.json
    labels: {asset: P-101A}
  line1/pump7/nde: {risk: 1e-2, lead_time: null, model: null, labels: {site: Nord}}
"""


def refusal(text):
    with pytest.raises(SpallcastError) as caught:
        parse_config(text)
    return str(caught.value)


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/a.yaml").write_text(WHOLE)
    (tmp_path / "etc/b.yaml").write_text("model: /models/m.json")
    monkeypatch.chdir(tmp_path)
    whole, short = load_config("etc/a.yaml"), load_config("etc/b.yaml")
    assert whole.state_dir == tmp_path / "etc/data/state"
    assert whole.login.password_file == tmp_path / "etc/secrets/mqtt"
    assert whole.settings_of("line1/pump7/de").model == tmp_path / "etc/pumps.json"
    assert (short.state_dir, short.model) == (tmp_path / "etc/state", Path("/models/m.json"))


def test_all_filters_that_match_merge_key_by_key_and_later_ones_win():
    config = parse_config(WHOLE)
    fan, de, nde = map(config.settings_of, ["fan", "line1/pump7/de", "line1/pump7/nde"])
    assert (fan.monitor.lead_time_s, fan.analysis.rpm) == (604_800, None)
    assert fan.model.name == "model.json"
    assert (de.monitor.lead_time_s, de.monitor.risk, de.analysis.rpm) == (604_800, 0.05, 1800)
    assert de.monitor.labels == {"site": "Süd", "asset": "P-101A"}
    assert (nde.monitor.lead_time_s, nde.monitor.risk, nde.model) == (None, 0.01, None)
    assert nde.monitor.labels == {"site": "Nord", "asset": "P-101A"}
    assert nde.analysis.geometry.elements == 13


def test_an_empty_file_is_all_defaults_and_names_no_broker():
    assert parse_config("# nothing\n") == Config()
    with pytest.raises(SpallcastError, match="names no broker"):
        Config().endpoint()


@pytest.mark.parametrize(
    "saved",
    [
        WHOLE.encode("utf-8-sig"),
        WHOLE.encode("utf-16"),
        WHOLE.encode("utf-16-be"),
        WHOLE.encode("utf-32"),
        WHOLE.replace("\n", "\r\n").encode("utf-16"),
        WHOLE.replace("\n", "\r").encode(),
        WHOLE.replace("\n", " \t\n\t\n").encode(),
        WHOLE.replace(": ", ":\t").encode(),
        f"---\n{WHOLE}...\n".encode(),
    ],
    ids=range(9),
)
def test_a_file_as_editors_save_it_gives_the_clean_result(saved, tmp_path):
    (tmp_path / "c.yaml").write_bytes(saved)
    assert load_config(tmp_path / "c.yaml") == parse_config(WHOLE, tmp_path)


def test_a_file_that_cannot_be_read_says_why(tmp_path):
    with pytest.raises(SpallcastError, match=r"cannot read the config .*No such file"):
        load_config(tmp_path / "c.yaml")
    (tmp_path / "c.yaml").write_bytes(WHOLE.encode("cp1252"))
    with pytest.raises(SpallcastError, match=r"c\.yaml: line 8: .*save the file as UTF-8"):
        load_config(tmp_path / "c.yaml")


def test_yaml_makes_no_guesses():
    written = ["no", "on", "010", "1.10", "1:30", "2026-03-01", "0x1F", "1e3", ".nan"]
    labels = "".join(f"\n      k{n}: {value}" for n, value in enumerate(written))
    config = parse_config(f"bearings:\n  007:\n    rpm: 0750\n    labels:{labels}")
    settings = config.settings_of("007")
    assert (settings.analysis.rpm, list(settings.monitor.labels.values())) == (750, written)


def test_anchors_and_merges():
    config = parse_config("bearings:\n a: &pump {rpm: 900, risk: 0.1}\n b: {<<: *pump, rpm: 1200}")
    merged = config.settings_of("b")
    assert (merged.analysis.rpm, merged.monitor.risk) == (1200, 0.1)


BOMB = "a: &a0 [x, x]\n" + "".join(f"k{n}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30))
SIGNAL = "mappings:\n- topic: a/{id}\n  rpm: $\n  "
FRAMES = "mappings:\n- topic: a\n  bearing: fan\n  sample_rate_hz: 800\n  channels: [x]\n  "


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("brokr: x", "unknown key 'brokr': did you mean `broker`?"),
        ("Broker: x", "did you mean `broker`?"),
        (
            "bearings:\n  a:\n    leadtime: 7d",
            "line 3, bearings.a: unknown key 'leadtime': did you mean `lead_time`?",
        ),
        ("bearings: {a: {geometry: {pich_mm: 1}}}", "did you mean `pitch_mm`?"),
        ("limits: {chanels: 1}", "did you mean `channels`?"),
        (
            FRAMES + "binary: {fields: {n: {typ: int8}}}",
            "mappings[0].binary.fields.n: unknown key 'typ': did you mean `type`?",
        ),
        ("lead_time: 7d", "belongs under `bearings`"),
        ("bearings: {a: {machine_class: large}}", "did you mean `large_rigid`?"),
        ("timezone: berlin", "did you mean Europe/Berlin?"),
        ("timezone: ../../etc", "name one like Europe/Berlin"),
        ("name: a\nprefix: b\nname: c", "line 3: 'name' is already given on line 1"),
        ("bearings:\n\ta: {rpm: 1}", "line 2: indent with plain spaces"),
        ("bearings:\n  #: {lead_time: 7d}", "line 2: a bare # begins a comment"),
        ("bearings:\n  \u201c#\u201d: {}", "not curly ones"),
        ("bearings: {pump+: {}}", "+ must stand alone"),
        ("bearings: {line1/*: {}}", "the wildcards are +"),
        ("bearings: {line1/pump*: {}}", "the wildcards are +"),
        ("bearings: {lead_time: 7d}", "give `key: value` pairs"),
        ("bearings:\n- a", "give `key: value` pairs"),
        ("bearings: {a: {risk: 5}}", "less than 1"),
        ("bearings: {a: {risk: 5%}}", "'5%' is not a number"),
        ("bearings: {a: {risk: 0,05}}", "a comma ends a value"),
        ("bearings:\n a:\n  rpm: 1,800", "'1,800' is not a number"),
        ("bearings: {a: {rpm: .inf}}", "is not a number"),
        ("bearings: {a: {rpm:1800}}", "a space is missing after a colon"),
        ("bearings: {a: {lead_time: 1:30}}", "is not a duration"),
        ("bearings: {a: {geometry: {elements: 13, pitch_mm: 9}}}", "give either all of"),
        ("bearings: {a: {labels: {a.b: c}}}", "cannot name a label"),
        ("bearings: {a: {sleeps_with_machine: maybe}}", "write true or false"),
        ("limits: {channels: 1.5}", "not a whole number"),
        ("state_dir:", "it has no value"),
        ('state_dir: "C:\\new"', "without double quotes"),
        ("prefix: a/#", "`prefix` must be"),
        ("prefix: a/", "`prefix` must be"),
        ('prefix: ""', "`prefix` must be"),
        ("name: a/b", "`name` must be"),
        ("broker: localhost", "mqtt://host:1883"),
        ("http: 0.0.0.0:8080", "needs a token"),
        ("window: {length: 2s, every: 1s}", "give `overlap`"),
        ("name: [", "this is not YAML"),
        ("name: a\n---\nname: b", "single document"),
        ("name: !!python/object/apply:os.getcwd []", "needs quotes"),
        ("name: &a [*a]", "does an alias repeat itself?"),
        pytest.param(BOMB, "does an alias repeat itself?", id="bomb"),
        pytest.param("name:\n" + "- " * 5000, "nests too deeply", id="deep"),
        ("mappings: {topic: a}", "give a list"),
        ("mappings: [{bearing: a}]", "`topic` is missing"),
        (SIGNAL + "bearing: {id}", "put it in quotes"),
        (SIGNAL + 'bearing: "{di}"', "no level {di}"),
        (SIGNAL + "bearing: pumps/$.id", "needs a pair of braces"),
        (SIGNAL + "bearing: $.a[", "is not a path"),
        (SIGNAL + "bearing: a\n  time: timestamp", "a path begins with $."),
        (SIGNAL + "bearing: a\n  time: {id}", "needs quotes"),
        (FRAMES + "unit: volts", "not a known unit of acceleration"),
        (FRAMES + "scale: gain", "a path begins with $."),
        (FRAMES + "rpm: 1800", "under `bearings`"),
        (FRAMES + "seq: counter", "a path begins with $."),
        (FRAMES + "chunks: {number: index}", "a path begins with $."),
        (FRAMES + "chunks: {number: $.n, count: total}", "a path begins with $."),
        (FRAMES + "sample_interval: 1ms", "either `sample_rate_hz` or `sample_interval`"),
        (SIGNAL + "bearing: a\n  machine: a", "give either `bearing` or `bearings`"),
        (SIGNAL + "bearing: a\n  good: [ok]", "`good` needs `quality`"),
        (SIGNAL + "bearing: a\n  unit: mg", "`unit` needs `channels`"),
        (SIGNAL + "bearing: a\n  window: {length: 1s}", "`window` need `channels`"),
        (SIGNAL + "bearings: {a: {x: x}}", "`bearings` shares out channels"),
        (FRAMES + "on_change: true", "are for a speed, load or running signal"),
        (FRAMES + "indicators: {x.rms_g: $}", "map the topic twice"),
        (FRAMES + "sample_times: $.t", "needs the unit"),
        (FRAMES + "full_scale: 32768", "`full_scale` needs `range_g`"),
        (FRAMES + "each: $\n  chunks: {number: $.n}", "give only one of"),
        ("mappings: [{topic: a, bearing: a}]", "say what they hold"),
        ("mappings: [{topic: a, bearing: a, indicators: {rms: $}}]", "<channel>.<name>"),
        ("mappings: [{topic: a, bearing: a, indicators: {x.a.b: $}}]", "cannot name an indicator"),
        ("mappings: [{topic: $share/g/a, bearing: a, rpm: $}]", "shared subscription"),
        (
            "mappings: [{topic: a, bearings: {a: {x: ch}}, indicators: {ch1.rms_g: $}}]",
            "did you mean `ch1`?",
        ),
    ],
)
def test_a_mistake_is_named_with_its_cure(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        "broker: mqtt://me:hunter2@host",
        "broker: mqtt://host?password=hunter2",
        "broker:mqtt://me:hunter2@host",
        "broker: [mqtt://me:hunter2@host]",
        "http: me:hunter2@host:80",
        "password: hunter2",
        "login: {password: hunter2}",
        "login: {password:hunter2}",
        "login: {user: me, hunter2}",
        "login: me:hunter2",
        "login: {password: *hunter2}",
        "login: {password: !hunter2 }",
        'login: {password: "hunter2}',
        "login:\n  password: @hunter2",
        "login:\n  password: a: hunter2",
        "login:\n\tpassword: hunter2",
        "http: {listen: 0.0.0.0:80, token: hunter2}",
    ],
)
def test_no_error_holds_a_secret(text):
    assert "hunter2" not in refusal(text)


def test_a_damaged_config_loads_or_is_refused_in_one_line():
    generator = random.Random(11)
    texts = [WHOLE, *(path.read_text() for path in sorted(EXAMPLES.glob("*.yaml")))]
    odd = [
        *"{}[]:,#&*!|>'\"%@-$.\\\t\n\0 ~",
        "null",
        "-1",
        "1e999",
        "9" * 400,
        "<<: ",
        "\\ud800",
        "? ",
    ]
    loaded = 0
    for _ in range(700):
        text = generator.choice(texts)
        at = generator.randrange(text.index("broker"), len(text))
        text = text[:at] + generator.choice(odd) + text[at + generator.choice([0, 1, 5]) :]
        try:
            parse_config(text).settings_of("line1/pump7/de")
            loaded += 1
        except SpallcastError as error:
            assert "\n" not in str(error)
            assert len(str(error)) < 500
    assert 50 < loaded < 600


def test_each_bearing_gets_its_model_and_a_bad_file_stops_the_start(tmp_path):
    config = parse_config('bearings: {"pumps/#": {model: pumps.json, rpm: 900}}', tmp_path)
    with pytest.raises(SpallcastError, match=r"cannot read the model .*pumps\.json"):
        profiles(config)
    (tmp_path / "pumps.json").write_text("{")
    with pytest.raises(SpallcastError, match=r"pumps\.json: the model file is not JSON"):
        profiles(config)
    (tmp_path / "pumps.json").write_text(model_file.dumps(Fused.generic()))
    of = profiles(config)
    assert of("pumps/1").monitor.model is of("pumps/2").monitor.model is not of("fan").monitor.model
    assert (of("pumps/1").analysis.settings.rpm, of("fan").monitor.basis) == (900, "generic")
    chosen = profiles(config, tmp_path / "pumps.json")
    assert chosen("fan").monitor.model is chosen("pumps/1").monitor.model


def test_the_manual_names_every_key():
    def keys(hint):
        if isinstance(hint, type) and issubclass(hint, Struct):
            for key, field in struct_fields(hint).items():
                yield from (key, *keys(field.type))
        for inner in get_args(hint):
            yield from keys(inner)

    docs = Path(__file__).parents[2] / "docs"
    manual = (docs / "config.md").read_text() + (docs / "mappings.md").read_text()
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert set(keys(Config)) - named == set()
