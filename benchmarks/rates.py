"""Mean rate at 0 dB on the reference channels; the published code's is in brackets"""

import reference

METHODS = (
    "digital",
    "rate_max",
    "admm_ao",
    "mo_altmin",
    "pe_altmin",
    "sohrabi_yu",
    "omp",
    "beam_steering",
)


def report() -> None:
    print("| Method |", *(f"K = {k}, Ns = {s}, Nrf = {r} |" for k, s, r in reference.CASES))
    print("|---|" + "---|" * len(reference.CASES))
    for method in (*METHODS, "kasai"):
        cells = []
        for case in reference.CASES:
            ours = f"{reference.rates(case, method).mean():.2f}" if method in METHODS else ""
            theirs = reference.published(case, method)
            cells.append(f"{ours} ({theirs.mean():.2f})".strip() if len(theirs) else ours)
        print(f"| `{method}` |", *(f"{cell} |" for cell in cells), flush=True)
    print("\n| K | Bits | `rate_max` | `admm_ao` | Rounded, refitted | Rounded alone |")
    print("|---|---|---|---|---|---|")
    for case in ((1, 4, 6), (128, 4, 6)):
        for bits in (1, 2, 3):
            columns = [reference.rates(case, m, phase_bits=bits) for m in ("rate_max", "admm_ao")]
            columns += [reference.rounded_rates(case, bits, refit=refit) for refit in (True, False)]
            print(f"| {case[0]} | {bits} |", *(f"{rates.mean():.2f} |" for rates in columns))
