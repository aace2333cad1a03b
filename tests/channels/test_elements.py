"""Element patterns, and arrays with any positions."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL, assert_same_numbers
from mmwave_hbf.channels.elements import read_positions

ONE = {"streams": 1, "tx": {"array": 1}, "rx": {"array": 1}, "snr_db": 0, "methods": "digital"}
AZIMUTHS, ZENITHS = (grid.ravel() for grid in np.meshgrid(range(-180, 180, 5), range(0, 181, 5)))
GAINS = 8 - np.minimum(12 * (AZIMUTHS**2 + (ZENITHS - 90) ** 2) / 65**2, 30)
RING = [[np.cos(turn), np.sin(turn), 0.1 * i] for i, turn in enumerate(np.arange(12) * np.pi / 6)]


def gain_db(pattern, zenith, azimuth):
    sector = {"azimuth_deg": [azimuth] * 2, "zenith_deg": [zenith] * 2}
    ray = {"clusters": 1, "rays": 1, "angle_spread_deg": 0, "tx_sector": sector}
    plain = ONE | {"channel": ray, "realizations": 1, "intended": "zenith"}
    shaped = hbf.draw_channels(plain, overrides={"tx.pattern": pattern})
    return 20 * np.log10(np.abs(shaped / hbf.draw_channels(plain)).item())


def saved(path, columns, header="", separator=",", **keys):
    rows = [separator.join(f"{value:.8g}" for value in row) for row in np.transpose(columns)]
    path.write_text("\n".join([header, *rows]).lstrip("\n"), **keys)
    return str(path)


@pytest.mark.parametrize(
    ("zenith", "azimuth", "expected"),
    [(90, 60, -2.225), (90, 90, -15.006), (120, 45, -0.308), (90, 300, -2.225), (240, 225, -0.308)],
)
def test_the_element_of_tr_38901_has_its_gains(zenith, azimuth, expected):
    assert gain_db(38.901, zenith, azimuth) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "header", "separator"),
    [
        ([AZIMUTHS, ZENITHS, GAINS], "", " "),
        (
            [ZENITHS, AZIMUTHS % 360, GAINS],
            "Patch 2\n\nTheta [deg.]  Phi [deg.]  Gain (dBi)\n---",
            " ",
        ),
        ([AZIMUTHS, 90 - ZENITHS, 10 ** (GAINS / 10)], "# az;el;gain_linear", ";"),
        ([*np.radians([AZIMUTHS, ZENITHS]), GAINS], "phi (rad)\ttheta (rad)\tdB", "\t"),
    ],
)
def test_a_table_gives_the_same_pattern_however_it_is_saved(tmp_path, columns, header, separator):
    file = saved(tmp_path / "p.csv", columns, header, separator, encoding="utf-16")
    for direction in [(118, 47), (80, -33), (90, 178)]:
        assert gain_db(file, *direction) == pytest.approx(gain_db("38.901", *direction), abs=0.05)


def test_a_doubtful_or_broken_table_gets_a_message(tmp_path):
    file = tmp_path / "p.csv"
    with pytest.raises(hbf.InputError, match=r"tx.pattern: .* look like radians"):
        gain_db(saved(file, [*np.radians([AZIMUTHS, ZENITHS]), GAINS]), 90, 0)
    assert gain_db({"path": file, "angle_unit": "rad"}, 90, 0) == pytest.approx(8)
    with pytest.warns(hbf.SimulationWarning, match="may be ratios"):
        gain_db(saved(file, [AZIMUTHS, ZENITHS, 10 ** (GAINS / 10)]), 90, 0)
    with pytest.raises(hbf.InputError, match="elevation"):
        gain_db(saved(file, [AZIMUTHS, 90 - ZENITHS, GAINS]), 90, 0)
    with pytest.raises(hbf.InputError, match="one gain for each"):
        gain_db(saved(file, [AZIMUTHS[1:], ZENITHS[1:], GAINS[1:]]), 90, 0)
    with pytest.raises(hbf.InputError, match=r"38\.901"):
        gain_db("38.900", 90, 0)


def test_resuming_notices_a_changed_pattern(tmp_path):
    cut = np.arange(-90, 91, 30)
    scenario = SMALL | {"rx": {"array": 4, "pattern": saved(tmp_path / "p.csv", [cut, -abs(cut)])}}
    results = hbf.run_scenario(scenario, out=tmp_path / "out")
    assert_same_numbers(results, hbf.run_scenario(tmp_path / "out/results.nc", workers=2))
    saved(tmp_path / "p.csv", [cut, -abs(cut) / 10])
    with pytest.raises(hbf.InputError, match="has changed"):
        hbf.run_scenario(scenario, out=tmp_path / "out")


@pytest.mark.parametrize("channel", [{}, {"beam_squint": True, "distance_m": 0.5}], ids=str)
def test_the_positions_of_a_uniform_array_give_its_channel(channel):
    scenario = SMALL | {"channel": channel, "ofdm": {"subcarriers": 3, "bandwidth_hz": 4e9}}
    places = [[column / 2, row / 2] for column in range(8) for row in range(2)]
    free = hbf.draw_channels(scenario | {"tx": {"positions": places, "rf_chains": 3}})
    np.testing.assert_allclose(free, hbf.draw_channels(scenario), atol=1e-9)


def test_the_grid_and_the_beam_plot_follow_the_positions(rng):
    array = hbf.AntennaArray.from_positions(RING)
    beams = array.steering(rng.uniform(-np.pi, np.pi, 200), rng.uniform(0, np.pi, 200))
    assert np.median(np.abs(array.grid().conj().T @ beams).max(axis=0)) > 0.9
    direction = np.radians(40)
    beam = np.exp(2j * np.pi * np.array(RING) @ [np.cos(direction), np.sin(direction), 0])
    axes = hbf.plots.beam_pattern(hbf.Beamformer(None, beam[:, None]), array)
    assert axes.lines[0].get_xdata()[axes.lines[0].get_ydata().argmax()] == pytest.approx(40)


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n0.5 0\n0 -0.75\n",
        "My handset, 3 antennas\r\n\r\nname;Z;Y\r\na;0;0\r\nb;0;0,5\r\nc;-0,75;0\r\n;;\r\n",
        ',x (λ),y (λ),z (λ)\n0,0,0,0\n1,0,"0,5",0\n2,0,0,−0.75\n',
        "% x y z\n1 0 0 0\n2 0 5e-1 0\n3 0 0 -.75",
    ],
)
def test_positions_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8-sig", newline="")
    array = hbf.AntennaArray.from_positions(read_positions(tmp_path / "a.csv"))
    assert array.coordinates.tolist() == [[0, 0, 0], [0, 0.5, 0], [0, 0, -0.75]]


def test_positions_in_another_unit_or_with_a_broken_row_get_a_message(tmp_path):
    file = tmp_path / "a.csv"
    scenario = SMALL | {"rx": {"positions": str(file)}}
    saved(file, np.transpose(RING) / 100)
    with pytest.warns(hbf.SimulationWarning, match="look like metres"):
        hbf.draw_channels(scenario)
    saved(file, np.transpose(RING), "x_mm,y_mm,z_mm")
    with pytest.raises(hbf.InputError, match=r"rx.positions: .* in mm"):
        hbf.draw_channels(scenario)
    for text, line in (("0,0,0\n0,1,0\n0,x,1\n0,2,2", 3), ("0,0\n0,1,0\n0,2,2", 1)):
        file.write_text(text)
        with pytest.raises(hbf.InputError, match=f"a.csv:{line}"):
            hbf.draw_channels(scenario)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"csi": {"training": {"frames": 9}}}, "gridless needs a uniform"),
        ({"csi": {"nmse_db": 0, "denoise": True}}, "denoise needs a uniform"),
        ({"sensing": {"targets_deg": 0}}, "sensing needs a uniform"),
        ({"channel": "cdl"}, "cdl channel needs a uniform"),
        ({"channel": "kronecker"}, "kronecker channel needs a uniform"),
        ({"tx.array": [3, 4]}, "take the place of array"),
        ({"tx.delays_per_chain": 2, "ofdm.subcarriers": 2}, "delay lines need a uniform"),
        ({"csi": {"training": {"frames": 90, "estimator": "least_squares"}}}, None),
    ],
)
def test_each_feature_follows_the_positions_or_refuses_by_name(changes, message):
    scenario = SMALL | {"tx": {"positions": RING, "rf_chains": 3}}
    if message is None:
        results = hbf.run_scenario(scenario, overrides=changes)
        assert not results["failed"].any()
        assert "grid of the positions" in results["dictionary"].sel(label="omp").item()
    else:
        with pytest.raises(hbf.InputError, match=message):
            hbf.run_scenario(scenario, overrides=changes)


def test_a_spreadsheets_error_is_no_comment_and_an_empty_column_shifts_no_other(tmp_path):
    (file := tmp_path / "p.csv").write_text("x,y,z\n0,1,\n2,3,\n")
    assert read_positions(file).tolist() == [[0, 1, 0], [2, 3, 0]]
    file.write_text("x,y,z\n#DIV/0!,1,0\n2,3,0\n2,4,0\n")
    with pytest.raises(hbf.InputError, match=r"p\.csv:2"):
        read_positions(file)
