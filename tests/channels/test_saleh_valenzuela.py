import numpy as np
import pytest

import mmwave_hbf as hbf
import reference
from helpers import SMALL, rates_of, relative_error

ONE_RAY = {"clusters": 1, "rays": 1, "angle_spread_deg": 0}


def draw(channel, count=1, **changes):
    return hbf.draw_channels(SMALL | {"channel": channel, "realizations": count} | changes)


def test_steering_vectors_follow_the_documented_order():
    array = hbf.AntennaArray(2, 3, spacing=(0.7, 0.4))
    column, row = np.divmod(np.arange(6), 2)
    cycles = 0.4 * column * np.sin(0.3) * np.sin(1.1) + 0.7 * row * np.cos(1.1)
    np.testing.assert_allclose(array.steering(0.3, 1.1)[:, 0], np.exp(2j * np.pi * cycles) / 6**0.5)
    rays = np.load(reference.DATA / "rays.npz")
    ours = hbf.AntennaArray(12, 12).steering(rays["tx_azimuth"], rays["tx_zenith"])
    np.testing.assert_allclose(ours, reference.steering("tx"), atol=1e-14)


@pytest.mark.parametrize("spacing", [0.25, 0.5, 0.8])
def test_the_grid_has_a_beam_near_every_direction(rng, spacing):
    array = hbf.AntennaArray(4, 8, spacing=spacing)
    beams = array.steering(*rng.uniform(0, 2 * np.pi, (2, 200)))
    assert np.abs(array.grid().conj().T @ beams).max(axis=0).min() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel", [{}, {"arrivals": "poisson"}, {"k_factor_db": 5}, {"beam_squint": True}]
)
def test_the_mean_energy_is_the_product_of_the_antenna_counts(channel):
    h = draw(channel, 1500, ofdm={"subcarriers": 4, "bandwidth_hz": 2e9})
    energies = (np.abs(h) ** 2).sum(axis=(2, 3)).mean(axis=1)
    assert abs(energies.mean() - 16 * 6) < 4 * energies.std() / np.sqrt(len(h)) < 5


def test_each_cluster_lies_on_its_own_tap():
    taps = np.fft.ifft(draw({"clusters": 3, "rays": 2}, ofdm={"subcarriers": 8})[0], axis=0)
    assert list(np.linalg.matrix_rank(taps, tol=1e-9)) == [2, 2, 2, 0, 0, 0, 0, 0]


@pytest.mark.slow
def test_poisson_arrivals_have_the_stated_delays_and_decay():
    channel = {"clusters": 2, "rays": 1, "arrivals": "poisson", "cluster_decay_s": 1e-8}
    h = draw(channel, 2000, ofdm={"subcarriers": 2, "spacing_hz": 2e7})
    # The second cluster has an exponential delay τ of mean 10 ns, and the weight exp(−τ / 10 ns).
    delays = -1e-8 * np.log(np.linspace(0, 1, 10_001)[1:])
    share = 1 / (1 + np.exp(delays / 1e-8))
    expected = np.mean(1 - share + share * np.exp(-2j * np.pi * 2e7 * delays))
    assert np.vdot(h[:, 0], h[:, 1]) / np.vdot(h[:, 0], h[:, 0]) == pytest.approx(
        expected, abs=0.02
    )


def azimuths(h):
    """The departure angle of one ray on a horizontal array, in degrees."""
    return np.degrees(np.arcsin(np.angle(h[..., 0, 0] / h[..., 0, 1]) / np.pi))


def test_clusters_keep_to_their_sector_and_rays_to_their_spread():
    line = {"tx": {"array": 8, "rf_chains": 2}}
    sector = {"azimuth_deg": [10, 30], "zenith_deg": [90, 90]}
    centres = azimuths(draw(ONE_RAY | {"tx_sector": sector}, 300, **line))
    assert 10 <= centres.min() < 11
    assert 29 < centres.max() <= 30
    broadside = {"tx_sector": sector | {"azimuth_deg": [0, 0]}, "angle_spread_deg": 3}
    rays = azimuths(draw(ONE_RAY | broadside, 3000, **line))
    assert rays.std() == pytest.approx(3, rel=0.06)
    assert np.abs(rays).mean() == pytest.approx(3 / np.sqrt(2), rel=0.05)  # Laplacian, not Gaussian


def test_the_k_factor_sets_the_power_of_one_steady_ray():
    scattered, mixed = draw({}, 5), draw({"k_factor_db": 6}, 5)
    singular = np.linalg.svd(mixed - scattered / np.sqrt(1 + 10**0.6), compute_uv=False)
    np.testing.assert_allclose(singular[..., 0] ** 2, 96 * 10**0.6 / (1 + 10**0.6))
    assert singular[..., 1].max() < 1e-12


def test_beam_squint_scales_the_phase_slope_with_frequency():
    fixed = ONE_RAY | {"tx_sector": {"azimuth_deg": [30, 30], "zenith_deg": [90, 90]}}
    setup = {"tx": {"array": 8, "rf_chains": 2}, "ofdm": {"subcarriers": 4, "spacing_hz": 1e9}}
    np.testing.assert_allclose(azimuths(draw(fixed, **setup)), 30)
    squinted = azimuths(draw(fixed | {"beam_squint": True}, **setup))[0]
    np.testing.assert_allclose(np.sin(np.radians(squinted)), 0.5 * np.array([26, 27, 28, 29]) / 28)


def test_a_realization_depends_on_the_seed_and_its_index_alone():
    many = draw({}, 5)
    np.testing.assert_array_equal(draw({}, 2, methods=["omp"], streams=1), many[:2])
    np.testing.assert_array_equal(hbf.draw_channels(SMALL | {"realizations": 5}, start=3), many[3:])
    assert not np.isin(draw({}, 5, seed=4), many).any()


def test_a_focused_beam_has_the_phases_of_the_true_distances():
    array, azimuth, zenith = hbf.AntennaArray(3, 5, spacing=(0.7, 0.4)), 0.6, 1.2
    column, row = np.divmod(np.arange(15), 3)
    places = np.stack([0 * row, 0.4 * column, 0.7 * row], axis=1)
    towards = np.array(
        [np.cos(azimuth) * np.sin(zenith), np.sin(azimuth) * np.sin(zenith), np.cos(zenith)]
    )
    lengths = np.linalg.norm(places.mean(axis=0) + 4 * towards - places, axis=1)
    beam = array.steering(azimuth, zenith, distance=4, frequency_ratio=1.1)[:, 0]
    assert abs(np.vdot(beam, np.exp(-2.2j * np.pi * lengths))) == pytest.approx(np.sqrt(15))


@pytest.mark.parametrize("extra", [{}, {"k_factor_db": 3, "beam_squint": True}])
def test_spherical_waves_tend_to_plane_ones_and_omp_has_their_vectors(extra):
    large = {"tx": {"array": 128, "rf_chains": 2}, "ofdm": {"subcarriers": 2}}
    plane = draw(extra, 2, **large)
    errors = [
        relative_error(draw(extra | {"distance_m": [d, 2 * d]}, 2, **large), plane)
        for d in (1, 1e3, 1e9)
    ]
    assert (errors[0] > 0.5, errors[1] < 1e-3, errors[2] < 1e-14) == (True, True, True)
    near = (
        SMALL
        | large
        | {"channel": {"clusters": 2, "rays": 1, "distance_m": 1}, "intended": "low_rank"}
    )
    results = hbf.run_scenario(near)
    np.testing.assert_allclose(rates_of(results, "omp"), rates_of(results, "digital"))


@pytest.mark.parametrize(("taps", "rank"), [(None, 8), (3, 3)])
def test_rayleigh_fading_is_white_with_unit_power(taps, rank):
    h = draw({"model": "rayleigh", "taps": taps}, 400, ofdm={"subcarriers": 8})
    entries = h.reshape(-1, 96)
    np.testing.assert_allclose(entries.conj().T @ entries / len(entries), np.eye(96), atol=0.15)
    assert abs(np.mean(entries**2)) < 0.02
    assert np.linalg.matrix_rank(h[0].reshape(8, -1)) == rank
