"""The covariance from targets, and the four measures of a precoder."""

import numpy as np
import pytest

import mmwave_hbf as hbf
from helpers import gaussian
from mmwave_hbf import sensing


def pattern(psi, array, azimuth_deg, zenith_deg=90):
    a = array.steering(np.radians(azimuth_deg), np.radians(zenith_deg)) * np.sqrt(array.n_antennas)
    return np.vecdot(a, psi @ a, axis=0).real


def random_covariance(rng, size, rank):
    factor = gaussian(rng, size, rank)
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


@pytest.mark.parametrize(("size", "spacing"), [(64, 0.5), (96, 0.35)])
def test_the_pattern_is_flat_on_the_sectors_and_low_elsewhere(size, spacing):
    array, targets = hbf.AntennaArray(1, size, spacing=spacing), np.array([-50, 0, 35])
    psi = sensing.target_covariance(array, targets, 12)
    assert np.trace(psi) == pytest.approx(1)
    assert np.linalg.matrix_rank(psi) == 3
    angles = np.arange(-89, 90.0)
    distances, gains = np.abs(angles[:, None] - targets).min(axis=1), pattern(psi, array, angles)
    share = spacing * np.ptp(np.sin(np.radians(targets[:, None] + [-6, 6])), axis=1).sum()
    np.testing.assert_allclose(gains[distances <= 3], 1 / share, rtol=0.2)
    assert gains[distances >= 11].max() < 0.03 / share


def test_a_planar_array_lights_up_each_target_and_not_its_mirror_image():
    array, targets = hbf.AntennaArray(8, 12), np.array([[-30, 70], [40, 100]])
    psi = sensing.target_covariance(array, targets, 10)
    on_target = pattern(psi, array, *targets.T)
    assert on_target.min() > 0.3 * 96
    assert pattern(psi, array, -targets[:, 0], 180 - targets[:, 1]).max() < 0.2 * on_target.min()


def test_the_errors_and_gains_follow_their_formulas(rng):
    array, f, psi = (
        hbf.AntennaArray(2, 5),
        gaussian(rng, 2, 3, 10, 4),
        random_covariance(rng, 10, 6),
    )
    own = f @ f.conj().mT / (np.linalg.norm(f, axis=(2, 3)) ** 2).mean(axis=1)[:, None, None, None]
    expected = (np.linalg.norm(own - psi, axis=(2, 3)) ** 2).mean(axis=1)
    np.testing.assert_allclose(sensing.covariance_error(f, 7 * psi), expected)
    gains = pattern(own[0].mean(axis=0), array, [10, -40], [90, 60])
    np.testing.assert_allclose(sensing.target_gains(f, array, [10, (-40, 60)])[0], gains)
    linear, angles = hbf.AntennaArray(1, 10), np.degrees(np.arcsin(np.linspace(-1, 1, 77)[1:]))
    ours, wanted = (pattern(c, linear, angles) for c in (own[1].mean(axis=0), psi))
    assert sensing.pattern_error(f, psi, 10)[1] == pytest.approx(
        ((ours - wanted) ** 2).sum() / (wanted**2).sum()
    )


@pytest.mark.parametrize(
    ("shape", "target"), [((1, 8), (25, 90)), ((3, 4), (-35, 70)), ((5, 1), (0, 60))]
)
def test_the_bound_is_that_of_a_numerical_fisher_matrix(rng, shape, target):
    array = hbf.AntennaArray(*shape, spacing=(0.6, 0.4))
    f = gaussian(rng, array.n_antennas, 2)
    # Six snapshots whose sample covariance is exactly F·Fᴴ/‖F‖².
    x = f / np.linalg.norm(f) @ np.fft.fft(np.eye(6))[:2]

    def echo(parameters):
        azimuth, zenith, real, imaginary = parameters
        a = array.steering(np.radians(azimuth), np.radians(zenith)) * np.sqrt(array.n_antennas)
        return ((real + 1j * imaginary) * a.conj() @ a.conj().T @ x).ravel()

    truth = np.array([*target, *10 ** (-4 / 20) * np.array([0.6, 0.8])])
    steps = 1e-6 * np.eye(4)[[shape[1] > 1, shape[0] > 1, True, True]]
    jacobian = np.array([echo(truth + step) - echo(truth - step) for step in steps]) / 2e-6
    bounds = np.linalg.inv(2 * (jacobian.conj() @ jacobian.T).real).diagonal()[:-2]
    ours = sensing.angle_crb(f, array, [target], snapshots=6, echo_snr_db=-4)
    assert ours.item() == pytest.approx(bounds.sum(), rel=1e-6)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (np.eye(3), "is 3 × 3, but the transmitter has 4 antennas"),
        (np.ones((4, 3)), r"must be \(Nt, Nt\)"),
        (np.triu(np.ones((4, 4))), "not Hermitian"),
        (np.ones((4, 4)) + 1j * np.eye(4)[::-1], "not Hermitian"),
        (np.diag([1, 1, 1, -0.01]), "not positive semidefinite"),
        (-np.eye(4), "not positive semidefinite"),
        (np.zeros((4, 4)), "all zero"),
        (np.full((4, 4), np.nan), "covariance"),
    ],
)
def test_a_wrong_covariance_gets_a_clear_error(rng, covariance, message):
    with pytest.raises(hbf.InputError, match=message):
        sensing.covariance_error(np.ones((4, 1)), covariance)
    with pytest.raises(hbf.InputError, match=message):
        hbf.design(gaussian(rng, 2, 4), 1, 2, method="isac", snr_db=0, covariance=covariance)


@pytest.mark.parametrize(
    ("array", "targets", "message"),
    [
        (8, [120], "not in front of the array"),
        (8, [], "at least one"),
        (8, [[1, 2, 3]], "an azimuth, or a pair"),
        ((8, 1), [20], "cannot tell azimuths apart"),
        (hbf.AntennaArray(2, 2, polarizations=2), [0], "one polarisation"),
    ],
)
def test_wrong_targets_get_a_clear_error(array, targets, message):
    with pytest.raises(hbf.InputError, match=message):
        sensing.target_covariance(array, targets)


@pytest.mark.torch
def test_the_loss_in_torch_is_the_same_and_has_its_gradient(rng):
    import torch

    from mmwave_hbf import learning

    f, psi = gaussian(rng, 2, 3, 6, 2), random_covariance(rng, 6, 4)
    tensor = torch.tensor(f, requires_grad=True)
    loss = learning.covariance_error(tensor, torch.tensor(psi))
    np.testing.assert_allclose(loss.detach(), sensing.covariance_error(f, psi))
    assert torch.autograd.gradcheck(
        lambda f: learning.covariance_error(f, psi), [tensor], fast_mode=True
    )
    assert learning.covariance_error(tensor.to(torch.complex64), psi).dtype == torch.float32
    with pytest.raises(hbf.InputError, match="not positive semidefinite"):
        learning.covariance_error(tensor, -psi)
