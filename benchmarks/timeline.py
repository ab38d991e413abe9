"""Clock alignment in simulated time, and gap repair on real recordings."""

import numpy as np

from benchmarks.shared import data_folder, row, table
from tests.hub.timeline.drifting import alignment_errors, outage_error
from tests.hub.timeline.holes import error_ratio

GAPS = (0.05, 0.1, 0.2)
OUTAGES = {
    "8 s of contact before and after": {"contact": 8},
    "20 s before and after": {"contact": 20},
    "20 s, and the drift changes by 5 ppm": {"contact": 20, "wander": 5e-6},
    "20 s before, none after": {"contact": 20, "back": False},
    "180 s before, none after": {"contact": 180, "back": False},
}
RECORDINGS = {"numbers/*.edf": "Cz,Pz", "speller/*.edf": "Cz,Pz", "muse-auditory/*.csv": "TP9,TP10"}


def main():
    table("clocks fitted", "95th percentile", "worst")
    for name, live in (("live", True), ("afterwards", False)):
        errors = 1000 * np.concatenate([alignment_errors(seed, 3600, live) for seed in range(5)])
        row(name, f"{np.percentile(errors, 95):.2f} ms", f"{errors.max():.2f} ms")

    table("an hour out of range", "median", "worst", "runs over 5 ms", "runs over their stated error")
    for name, options in OUTAGES.items():
        errors, stated = 1000 * np.array([outage_error(seed, **options) for seed in range(40)]).T
        over = (f"{(errors > limit).sum()} of 40" for limit in (5, stated))
        row(name, f"{np.median(errors):.1f} ms", f"{errors.max():.1f} ms", *over)

    table("recordings", "50 ms", "its range", "100 ms", "200 ms")
    rows = {
        pattern.split("/")[0]: np.array(
            [
                [error_ratio([path], gap, channels) for gap in GAPS]
                for path in sorted(data_folder().glob(pattern))
            ]
        )
        for pattern, channels in RECORDINGS.items()
    }
    for name, ratios in (rows | {"all": np.concatenate(list(rows.values()))}).items():
        short, middle, long = ratios.mean(axis=0)
        spread = f"{ratios[:, 0].min():.2f} to {ratios[:, 0].max():.2f}"
        row(f"{name} ({len(ratios)})", f"{short:.2f}", spread, f"{middle:.2f}", f"{long:.2f}")


if __name__ == "__main__":
    main()
