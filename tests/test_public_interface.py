"""The public names are a promise: one may be added here, but never taken away."""

from importlib import import_module

import pytest

PROMISED = {
    "mmwave_hbf": """AntennaArray Beamformer ConvergenceWarning Hardware InputError Link Problem
        RunError SimulationWarning __version__ admm admm_ao design draw_channels interop
        load_channels load_results omp optimal_beamformers plots register_method run_scenario
        save_beamformers sparse spectral_efficiency""",
    "mmwave_hbf.admm": """History Operator Options Result consensus dual_ascent dual_decomposition
        least_norm linear_program method_of_multipliers norm project_affine quadratic_program
        soft_threshold solve uqp""",
    "mmwave_hbf.sparse": """ImageQuality Pursuit basis_pursuit denoise distributed_lasso
        image_quality lasso lasso_path least_absolute_deviations simultaneous_omp""",
    "mmwave_hbf.plots": """beam_pattern convergence energy_efficiency paired_difference
        rate_against_time rate_cdf spectral_efficiency""",
    "mmwave_hbf.interop": "HybridPrecodedChannel",
}


@pytest.mark.parametrize(
    "package", [pytest.param(p, marks=[pytest.mark.sionna] * ("interop" in p)) for p in PROMISED]
)
def test_the_public_names_are_the_promised_ones(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(PROMISED[package].split())
    assert all(getattr(module, name) is not None for name in module.__all__)
