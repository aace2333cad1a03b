import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import SMALL
from mmwave_hbf.channels.sionna.bridge import seeded_phy
from mmwave_hbf.simulation import load_plan
from mmwave_hbf.simulation.drawing import DrawnChannel

pytestmark = pytest.mark.sionna
USER = {"array": [2, 3], "spacing": [0.7, 0.4]}
BASE = {"array": [2, 4], "rf_chains": 2, "polarization": "dual", "pattern": "38.901"}
UP = SMALL | {"users": 2, "streams": 1, "direction": "uplink", "tx": USER, "rx": BASE}
UP |= {"realizations": 1, "ofdm": {"subcarriers": 4, "spacing_hz": 960e3}}


@pytest.mark.parametrize("model", ["cdl", "umi"])
def test_the_channel_is_sionnas_own_uplink(model):
    with seeded_phy(SMALL["seed"], 0) as phy:
        tr38901 = phy.channel.tr38901
        base = tr38901.AntennaArray(2, 4, "dual", "cross", "38.901", 28e9)
        user = tr38901.AntennaArray(2, 3, "single", "V", "omni", 28e9, 0.7, 0.4)
        if model == "cdl":
            response = tr38901.CDL("A", 30e-9, 28e9, user, base, "uplink")(1, 1, 1e6)
        else:
            link = tr38901.UMi(28e9, "low", user, base, "uplink")
            link.set_topology(
                *phy.channel.gen_single_sector_topology(1, 2, model, indoor_probability=0)
            )
            response = link(1, 1e6)
        h = phy.channel.cir_to_ofdm_channel(phy.channel.subcarrier_frequencies(4, 960e3), *response)
    theirs = h[0, 0, :, :, :, 0, :].permute(1, 3, 0, 2).numpy()
    ours = hbf.draw_channels(UP | {"channel": {"model": model, "normalize": "none"}})[0]
    assert np.linalg.norm(ours[: len(theirs)] - theirs) < 1e-5 * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    "channel", [{"model": "cdl", "profile": "E"}, {"model": "rma", "los": True}], ids=str
)
def test_the_direct_path_is_among_the_true_beams_at_both_ends(channel):
    ends = {"tx": {"array": [6, 6], "orientation_deg": [150, 10, 0]}}
    ends["rx"] = {"array": [6, 6], "rf_chains": 2, "orientation_deg": [40, 5, 0]}
    drawn = DrawnChannel(load_plan(UP | ends | {"channel": channel}).points[0], 0, 1)
    for h, tx, rx in zip(drawn.h, *(beams.atoms() for beams in drawn.beams), strict=True):
        pairs = np.abs(np.vecdot(rx, h[2] @ tx, axis=0))
        assert pairs.max() > 0.9 * np.linalg.norm(h[2], 2)


def test_a_traced_uplink_is_the_transposed_downlink():
    channel = {"model": "ray_tracing", "scene": "simple_street_canyon", "samples": 20_000}
    channel |= {"tx_position_m": [-30, 0, 10], "rx_positions_m": [[20, 3, 1.5], [0, -4, 1.5]]}
    down = UP | {"channel": channel, "direction": "downlink", "tx": BASE, "rx": USER}
    np.testing.assert_allclose(
        hbf.draw_channels(UP | {"channel": channel}), hbf.draw_channels(down).mT
    )
