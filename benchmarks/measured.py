"""Fit measured well tests, and set the results beside the published ones.

The data are other people's, and are not part of this project: docs/measured-data.md says where each file is from.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import fenics_fracinv as fi

CASES = Path(__file__).with_name("measured-cases")
PUBLISHED = {
    "oude-korendijk": {"T": 462.6, "S": 1.779e-4, "RMSE": 0.05006},
    "gridley": {"T": 210.1, "S": 4.90e-6, "casing": 0.422, "RMSE": 0.1897},
    "dawsonville": {"T": 41.3, "S": 1.66e-3, "RMSE": 0.00441},
    "nevada": {"T": 363.6, "S": 1.36e-3, "matrix S": 0.0577, "resistance": 15.6, "casing": 0.109, "RMSE": 0.1594},
    "hardinxveld": {"T": 1314.0, "RMSE": 0.00874},
    "niger": {"T": 9.8e-4, "S": 3.9e-3},
}


def fit(name: str, data: Path, overrides: Sequence[str] = ()) -> fi.Posterior:
    """DATA in the case file stands for the folder `data`."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "case.toml"
        path.write_text((CASES / f"{name}.toml").read_text().replace("DATA", data.resolve().as_posix()))
        case = fi.load_case(path, overrides=overrides)
    posterior = fi.invert(case.problem, case.observations, unknowns=case.unknowns, **case.options)
    posterior.info["title"] = case.title
    return posterior


def quantities(posterior: fi.Posterior) -> dict[str, np.ndarray]:
    """Draws of what hydrogeologists quote."""
    draws = dict(posterior.samples)
    named = {"T": draws.pop("diffusivity"), "S": draws.pop("weight_1")}
    if "tempering_2" in draws:
        exchange = draws.pop("weight_2")
        named |= {"matrix S": exchange / draws.pop("tempering_2"), "resistance": 1 / exchange}
    return named | draws


def report(name: str, posterior: fi.Posterior) -> None:
    published, info = PUBLISHED[name], posterior.info
    print(f"\n{info['title']}\n{posterior.verdict}, {posterior.fit}, {info['seconds']['total']:.1f} s")
    for label, draws in quantities(posterior).items():
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
        beside = f"published {published[label]:g}, {median / published[label] - 1:+.1%}" if label in published else ""
        print(f"  {label:10} {median:<10.4g} 95% from {low:<10.4g} to {high:<10.4g} {beside}")
    print(f"  {'RMSE':10} {info['rmse']:<10.4g}", f"published {published['RMSE']:g}" if "RMSE" in published else "")
    print(f"  log evidence {info['log_evidence']['value']:.3f}")
    for doubt in posterior.doubts:
        print(f"  doubt {doubt['code']}: {doubt['message']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the folders wells and pumping")
    parser.add_argument("--only", nargs="+", choices=PUBLISHED, default=list(PUBLISHED), help="the tests to fit")
    parser.add_argument("--output", type=Path, help="a folder for each test's results and report")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for fracinv invert")
    arguments = parser.parse_args()
    for name in arguments.only:
        try:
            posterior = fit(name, arguments.data, arguments.set)
        except fi.InputError as error:
            parser.exit(2, f"{name}: {error}\n")
        report(name, posterior)
        if arguments.output:
            posterior.save(arguments.output / name, force=True)


if __name__ == "__main__":
    main()
