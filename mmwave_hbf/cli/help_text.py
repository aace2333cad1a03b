"""The end of each command's --help: what its choices mean, and examples."""

FIRST_STEPS = """\b
Start with:
  mmwave-hbf init --example quickstart
  mmwave-hbf run quickstart.yaml"""

_METRIC_KINDS = """\
  rate         Mean spectral efficiency; with many users, their sum rate
  energy       Mean energy efficiency
  ber          Mean bit error rate; the scenario needs modulation
  nmse         Error of the channel estimate; the scenario needs csi
  cdf          Distribution of the rate over the realizations
  users        Distribution of the users' rates
  slots        Mean rate against time; the scenario needs mobility
  NAME         Mean of any other metric, such as mse, outage or covariance_error"""

_CHOICES = {
    "run": """\
Exit status:
  0    The run finished
  1    The machine stopped it; the same command carries on
  2    The input is wrong
  3    It finished, but a method failed on some realizations""",
    "plot": f"""\
--kind:
{_METRIC_KINDS}
  time         Rate against the time that a design takes
  difference   The first --method minus the second, channel by channel
  convergence  Each method's objective at each iteration, for one realization
  beams        Gain against azimuth, for one realization
  squint       Beams at the band's edges and centre, for one realization

--size:
  column         One column of an IEEE paper, 3.5 x 2.6 inches
  double_column  Both columns, 7.16 x 3.4 inches

--legend:
  auto  A corner that no curve crosses, or else below the axes
  best  The place inside the axes that matplotlib chooses
  none  No legend""",
    "export": f"--kind:\n{_METRIC_KINDS}",
    "compare": """\
--format:
  text      Aligned columns
  csv       All numbers, with all their digits
  markdown  A table with pipes
  latex     A tabular for the package booktabs

--better:
  higher  A draw is won by the higher value, as for a rate
  lower   A draw is won by the lower value, as for an error""",
    "design": """\
--method:
  admm_ao               Fits the fully digital design; the fastest good one
  rate_max              Maximises the rate itself; the highest rates
  digital               Fully digital, with equal power on each stream
  digital_waterfilling  Fully digital, with the best powers; the upper bound
  omp                   Orthogonal matching pursuit over a codebook
  pe_altmin, mo_altmin  Alternating minimisation (Yu et al. 2016)
  sohrabi_yu            Entry-wise ascent (Sohrabi and Yu 2016)
  park_grouping         Subarrays from the covariance (Park et al. 2017)
  beam_steering         One beam for each stream, with no digital mixing
  delay_phase           Beams with true-time delays (Dai et al. 2022)
  type1                 5G NR's Type I codebook; --option ports=4x2 is N1 x N2
  isac                  With --covariance: the rate less the covariance error
  isac_digital          The same objective, fully digital
  isac_weighted_sum     Fits a sum of the communication and radar precoders
  mse_min               Minimises the mean squared error of the symbols
  power_min             With --option sinr_db=10: the least power for that SINR
  crb_min               Also with targets_deg: the least Cramér–Rao bound
  mse_min_digital, power_min_digital, crb_min_digital  The same, fully digital
  digital_wmmse         With --users: fully digital, by weighted MMSE
  phased_zf             With --users: the channel's phases, then zero forcing
  hybrid_bd             With --users: hybrid block diagonalisation
  two_stage             With --users: each user's best beams, then zero forcing
  jsdm                  With --users: joint spatial division and multiplexing
  channel_phases        In an uplink: the channel's phases, then MMSE

--direction, with --users:
  downlink  tx is the base station, whose power the users share
  uplink    tx is each user, with a power of its own

--receiver:
  mmse   The base station equalises, and decodes each stream alone
  joint  It subtracts each user before it decodes the next

--connectivity:
  full      Each RF chain feeds every antenna
  partial   Each RF chain feeds its own subarray
  dynamic   The design chooses one RF chain for each antenna
  switched  As full, but the design may switch any phase shifter off

--fairness:
  none          Maximise the sum of the users' rates
  proportional  Maximise the sum of their logarithms, so that all are served
  max_min       Maximise the rate of the weakest user

--power:
  per_subcarrier  Each subcarrier has the same power
  total           Only the mean over the band is limited
  per_antenna     Each antenna has an equal share of that mean at most

--normalize:
  none         Keep the file's gains
  realization  Scale each channel to a mean gain of 1
  user         Scale each user to a mean gain of 1
  dataset      Scale the whole file by one factor, to a mean gain of 1

How the file stores the channel:
  ascending, fft    The lowest frequency comes first, or the carrier does
  vertical_first    Antennas are counted along each column of the array
  horizontal_first  Antennas are counted along each row
  blocks            All of one polarisation comes before the other
  interleaved       The two polarisations alternate
  --convention      The tool that made the channels; codebooks need it""",
    "denoise": """\
--prior:
  tv  Total variation, which smooths flat regions and keeps edges
  l1  The soft threshold, for images that are mostly black""",
}

_EXAMPLES = {
    "init": ["init", "init --example quickstart", "init --method", "init --metric"],
    "examples": ["examples"],
    "check": ["check scenario.yaml --set realizations=1000"],
    "run": ["run scenario.yaml", "run scenario.yaml --set tx.rf_chains=4 --out results/four"],
    "plot": [
        "plot results/example --size column --label admm_ao=Proposed",
        "plot results/example --kind cdf --at snr_db=0",
        "plot results/example --kind rate --x energy",
    ],
    "export": ["export results/example --bands --out curves.csv"],
    "compare": [
        "compare results/example --against omp --at snr_db=0 --format latex",
        "compare results/example --against omp --level 15",
    ],
    "inspect": ["inspect h.mat"],
    "design": ['design h.mat --axes "rx tx" --streams 2 --rf-chains 4'],
    "denoise": ["denoise photo.png --lam 0.1 --out clean.png"],
    "schema": ["schema > scenario.schema.json"],
}


def epilog(command: str) -> str:
    """Return the text under a command's options."""
    lines = [f"  mmwave-hbf {example}" for example in _EXAMPLES[command]]
    paragraphs = _CHOICES[command].split("\n\n") if command in _CHOICES else []
    paragraphs.append("\n".join(["Examples:" if len(lines) > 1 else "Example:", *lines]))
    # Click keeps the line breaks of a paragraph that starts with \b.
    return "\n\n".join(f"\b\n{paragraph}" for paragraph in paragraphs)
