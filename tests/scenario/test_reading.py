import json

import jsonschema
import pytest
from ruamel.yaml import YAML

import mmwave_hbf as hbf
from helpers import ROOT, SMALL, command
from mmwave_hbf.simulation import load_plan

CLEAN = """\
name: test  # für München
streams: 2
tx: {array: [12, 12], rf_chains: 4}
rx: {array: [2, 2], rf_chains: 4}
ofdm: {subcarriers: 4, carrier_hz: 28000000000}
channel: {model: saleh_valenzuela, arrivals: poisson, cluster_decay_s: 0.00000003}
methods:
  - admm_ao
  - digital
snr_db: [-20, -15, -10, -5, 0, 5, 10]
"""
LEVELS = "[-20, -15, -10, -5, 0, 5, 10]"


@pytest.fixture
def read(tmp_path):
    def resolved(content):
        path = tmp_path / "link.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_plan(path).resolved()

    return resolved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.filterwarnings("error")
def test_encodings_and_crlf_read_the_same(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n").encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("28000000000", "28e9"),
        ("28000000000", '"28e9"'),
        ("28000000000", "28 GHz"),
        ("28000000000", "28000mhz"),
        ("0.00000003", "30 ns"),
        ("0.00000003", "0.03 µs"),
        ("[12, 12]", "12x12"),
        ("[12, 12]", "12 × 12"),
        ("[12, 12]", "[12,12]"),
        ("admm_ao", "ADMM-AO"),
        ("admm_ao", "{Method: Admm_AO}"),
        ("rf_chains", "RF-Chains"),
        ("saleh_valenzuela", "Saleh–Valenzuela"),
        ("poisson", "Poisson"),
        ("-15", "−15"),
        (LEVELS, "-20:5:10"),
        (LEVELS, "[−20:5:0, 5, 10 dB]"),
        (LEVELS, "[-20,-15,-10,-5,0,5,10]"),
        (LEVELS, "{start: -20, stop: 12, step: 5}"),
        ("# für", "#\tfür"),
        (
            "{array: [12, 12], rf_chains: 4}\nrx: {",
            "&end {array: [12, 12], rf_chains: 4}\nrx: {<<: *end, ",
        ),
        (
            "tx: {array: [12, 12], rf_chains: 4}",
            "common: &c {rf_chains: 4}\ntx: {<<: [*c], array: 12x12}",
        ),
    ],
)
def test_other_spellings_read_the_same(read, clean, typed):
    assert clean in CLEAN
    assert read(CLEAN.replace(clean, typed)) == read(CLEAN)


@pytest.mark.parametrize("text", ["1.10", "no", "1e3", "2024-01-01", "007"])
def test_a_name_stays_as_it_was_written(read, text):
    assert read(CLEAN.replace("test", text))["name"] == text


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("  - digital", "\t- digital", r":9: a tab; .*spaces"),
        ("streams: 2", "streams: 2\nStreams: 3", r":3: .*duplicate of line 2; remove one"),
        ("streams: 2", "streams:", r":2: streams: the value is empty; give it one"),
        (LEVELS, "2,5", r":10: snr_db: '2,5' has a comma; .*\(2\.5\)"),
        (LEVELS, "[0,5, 1,5]", r":10: snr_db: '0,5' has a comma"),
        ("28000000000", "27,5 GHz", r":5: ofdm.carrier_hz: .*\(27\.5 GHz\)"),
        ("28000000000", "28 ns", r":5: .*write a number in Hz"),
        ("28000000000", "28", r":5: .*write the unit"),
        (LEVELS, "0:0:10", r":10: snr_db: a step of 0 .*give a positive step"),
        (LEVELS, "{start: 10, stop: 0, step: 5}", r":10: .*give a negative step"),
        (LEVELS, "[0, .nan]", r":10: .*not a number"),
        ("- digital", "- {method: omp, label: ADMM_AO}", r":9: .*clashes with item 1; give one"),
        ("- digital", "- digitl", r":9: .*did you mean 'digital'"),
        ("- digital", "- {method: omp, phase_bit: 2}", r":9: .*did you mean 'phase_bits'"),
        ("- digital", "- {method: omp, connectivity: partial}", r":9: .*'omp' cannot honour"),
        ("- digital", "- {method: omp, design_snr_db: 0}", r":9: .*does not depend on the SNR"),
        ("- admm_ao", "- {method: admm_ao, mu: -1}", r":8: methods.0.mu: .*greater than 0"),
        ("streams: 2", "stream: 2", r"^[^\n]*:2: stream: .*did you mean 'streams'[^\n]*$"),
        ("streams: 2", "streams: 2.5", r":2: streams: got 2.5"),
        ("streams: 2", "streams: 5", r":3: tx.rf_chains: it is 4, but 5 streams need at least 5"),
        ("[2, 2]", "3", r":4: rx.rf_chains: it is 4, but there are only 3 antennas"),
        (
            "[2, 2]",
            "[2, 2], polarization: dual",
            r":4: rx.polarization: the saleh_valenzuela channel has no",
        ),
        ("[2, 2]", "[2, 2", r":4: .*brackets"),
        ("test", "!!python/object/apply:os.getcwd []", r":1: the tag .* is not allowed"),
        ("test", "&a [*a]", r":1: the alias \*a has no anchor"),
        ("test", "[" * 100_000, r":1: nesting over the limit"),
        ("test", "x" * 1_000_000, r"over 1 MB"),
        (LEVELS, "0\n---\nname: b", r":12: a second document"),
        (LEVELS, "0\nsweep: {seed: 1:1:400, streams: 1:1:400}", r":11: .*160,000 points.*100,000"),
        (LEVELS, "0\nsweep: {seed: 0:1e-9:1}", r":11: .*limit is 100,000"),
        (LEVELS, "0\nsweep: {seed: [1, 1]}", r":11: .*a value twice"),
        (LEVELS, "0\nsweep: {tx.rf_chain: [4]}", r":11: .*did you mean 'rf_chains'"),
        (LEVELS, "0\nsweep: {methods.omp.mu: [4]}", r":11: .*unknown method label 'omp'"),
        (LEVELS, "0\nrealizations: 1e13", r"needs about [\d,.]+ TB of memory"),
        ("[12, 12]", "[1e6, 1e6]", r"needs about [\d,.]+ TB of memory"),
        (LEVELS, "&s 0\nsede: *s", r":11: sede: .*did you mean 'seed'"),
        (LEVELS, "0\nformat_version: 2", r":11: .*newer"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_the_file_the_line_and_the_mend(read, clean, typed, message):
    with pytest.raises(hbf.InputError, match=message) as caught:
        read(CLEAN.replace(clean, typed))
    assert "link.yaml" in str(caught.value)


def test_runaway_aliases_are_refused(read):
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)]
    with pytest.raises(hbf.InputError, match="aliases expand"):
        read("\n".join(["a0: &a0 x", *levels]))


def test_all_mistakes_come_at_once_for_every_sweep_point(read):
    text = CLEAN.replace("name: test", "name:\ttest").replace("subcarriers: 4", "subcarriers: 0")
    text = text.replace("[2, 2]", "[2, 2], spcing: 1").replace("- digital", "- omb")
    with pytest.raises(hbf.InputError) as caught:
        read(text + "seed:\nsweep:\n  tx.rf_chains: [4, 1, 200]\n")
    lines = str(caught.value).splitlines()
    assert [int(line.split(":")[1]) for line in lines] == [1, 4, 5, 9, 11, 13, 13]
    assert lines[-2].endswith("(at tx.rf_chains = 1)")
    assert "it is 200, but there are only 144" in lines[-1]


@pytest.mark.slow
@pytest.mark.parametrize("value", [None, True, "x", -1, 1e400, [], [[]], {}, {"a": 1}, [None]])
def test_no_value_of_any_key_ends_in_anything_but_a_clear_error(value):
    whole = load_plan(SMALL | {"ofdm": {"subcarriers": 2}, "power_model": {}}).resolved()
    keys = [*whole, "sweep", "sweep.seed", "sweep.tx", "methods.admm_ao.mu", "methods.omp.label"]
    keys += [
        f"{key}.{inner}" for key in whole if isinstance(whole[key], dict) for inner in whole[key]
    ]
    refused = 0
    for key in keys:
        try:
            load_plan(whole, {key: value})
        except hbf.InputError:
            refused += 1
    assert refused > len(keys) / 2


def test_the_schema_accepts_every_shipped_scenario_and_catches_typos():
    schema = json.loads(command("schema"))
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [
        *(ROOT / "scenarios").glob("*.yaml"),
        ROOT / "mmwave_hbf/scenario/examples/scenario.yaml",
    ]:
        validator.validate(YAML(typ="safe").load(path))
    for wrong in (
        {"stream": 2},
        {"streams": 0},
        {"channel": {"model": "cdl", "rays": 3}},
        {"methods": [{"method": "omp", "mu": 1}]},
        {"methods": [{"method": "omp", "phase_bits": 9}]},
    ):
        assert not validator.is_valid(SMALL | wrong), wrong
