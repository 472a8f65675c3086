"""The scoreboard's data sets: how each is made, read and scored."""

import csv
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import check_new_start
from benchmark import BENCHMARKS, python
from make_apebench import SCENARIOS
from scoreboard_jobs import Job, discover, fill, forecast, new_start
from tool import REPOSITORY, fieldcast


@dataclass(frozen=True)
class Workshop:
    """What a set is made with."""

    is_quick: bool
    real: Path | None  # the folder of the public records


# Fills a folder with a set's data.
Maker = Callable[[Path, Workshop], None]


@dataclass(frozen=True)
class DataSet:
    make: Maker
    flags: str  # they describe the data, and say nothing about the model
    quick_steps: int  # 0 leaves it out of the quick tier
    full_budget: str
    error: str = "mae"  # for a forecast, a key of `fieldcast evaluate --json`
    record: str | None = None  # the file that it is cut from, if it is one long record
    job: Job = forecast

    @property
    def is_split_in_time(self) -> bool:
        return self.record is not None and self.job is forecast

    def is_available(self, workshop: Workshop) -> bool:
        return self.record is None or find_record(self.record, workshop) is not None


def find_record(name: str, workshop: Workshop) -> Path | None:
    folders = [REPOSITORY, *([workshop.real] if workshop.real else [])]
    return next((folder / name for folder in folders if (folder / name).exists()), None)


def hide_test_split(folder: Path, workshop: Workshop) -> None:
    """The quick tier guides choices, so the validation split takes the test split's place."""
    if workshop.is_quick:
        shutil.copy(folder / "val.npz", folder / "test.npz")


def published(name: str, quick_simulations: int, error: str) -> DataSet:
    """With no `quick_simulations`, it is left out of the quick tier."""
    benchmark = BENCHMARKS[name]

    def make(folder: Path, workshop: Workshop) -> None:
        splits = (quick_simulations, 4, 1) if workshop.is_quick else benchmark.splits
        python(f"make_{benchmark.generator}.py", benchmark.case, folder, "--splits", *splits)
        hide_test_split(folder, workshop)

    quick_steps = 500 if quick_simulations else 0
    return DataSet(make, benchmark.flags, quick_steps, f"--minutes {benchmark.minutes}", error)


def simulated(system: str, *flags: object) -> Maker:
    def make(folder: Path, workshop: Workshop) -> None:
        splits = "32,8,0" if workshop.is_quick else "60,20,20"
        fieldcast("simulate", system, *flags, "--splits", splits, "--out", folder)
        hide_test_split(folder, workshop)

    return make


def degraded(kind: str) -> Maker:
    def make(folder: Path, workshop: Workshop) -> None:
        with tempfile.TemporaryDirectory() as whole:
            simulated("shallow-water")(Path(whole), workshop)
            python("../examples/degrade.py", kind, whole, folder)

    return make


def driven(system: str, flags: str) -> DataSet:
    def make(folder: Path, workshop: Workshop) -> None:
        python("make_driven.py", system, folder)
        hide_test_split(folder, workshop)

    return DataSet(make, flags, 500, "--minutes 2")


def record(name: str, flags: str, quick_steps: int, full_steps: int) -> DataSet:
    def make(folder: Path, workshop: Workshop) -> None:
        shutil.copy(str(find_record(name, workshop)), folder)

    return DataSet(make, flags, quick_steps, f"--steps {full_steps}", record=name)


def daily_maxima(days: int) -> DataSet:
    """Of the air temperature at 64 nodes: a short record."""

    def make(folder: Path, workshop: Workshop) -> None:
        table = folder / "maxima.csv"
        fieldcast("convert", find_record(AIR, workshop), "--out", table, "--nodes", 64)
        maxima: dict[tuple[str, str, str], float] = {}
        with table.open() as file:
            for row in csv.DictReader(file):
                key = (row["time"][:10], row["lon"], row["lat"])
                maxima[key] = max(float(row["air"]), maxima.get(key, 0.0))

        kept = set(sorted({day for day, _, _ in maxima})[:days])
        with table.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "lon", "lat", "air"])
            writer.writerows([*key, value] for key, value in maxima.items() if key[0] in kept)

    return DataSet(make, "--window 13", 500, "--steps 1000", record=AIR)


def one_trajectory(name: str) -> DataSet:
    case = check_new_start.CASES[name]

    def make(folder: Path, _: Workshop) -> None:
        case.write(folder / "known.npz", folder / "new.npz")

    flags, budget = f"--periodic {case.law.length} --context 1", f"--steps {check_new_start.STEPS}"
    return DataSet(make, flags, 0, budget, "relative_l2", job=new_start)


def gappy(name: str, flags: str, pattern: str, quick_steps: int = 0) -> DataSet:
    def make(folder: Path, workshop: Workshop) -> None:
        record = find_record(name, workshop)
        fieldcast("convert", record, *flags.split(), "--out", folder / "test.npz")

    return DataSet(make, "", quick_steps, "--steps 500", record=name, job=fill(pattern))


def sparse_flow(folder: Path, _: Workshop) -> None:
    python("make_vorticity.py", "fno-1e-3", folder, "--seed", 7, "--splits", 1, 1, 1)


def equations(folder: Path, _: Workshop) -> None:
    python("make_equations.py", folder, "--seed", 1)


AIR = "ncep-air.nc"
STATIONS = "brittany-stations.csv"
RADAR = "openmrg-radar.nc"
PARTIAL = "--channels 0 --periodic 1,1"
QUICK_SCENARIOS = ["burgers-1d", "ks-1d", "ks-2d-coarse"]

# The slowest come first, so that the cores end together.
SETS = {
    "equations": DataSet(equations, "", 0, "", "coefficient", job=discover),
    "vorticity-1e-5": published("vorticity-1e-5", 32, "relative_l2"),
    "basin": published("basin", 16, "relative_l2"),
    "gas-dynamics": published("gas-dynamics", 16, "mse"),
    "vorticity-1e-3": published("vorticity-1e-3", 32, "relative_l2"),
    "reaction-diffusion": published("reaction-diffusion", 16, "mse"),
    "kuramoto-sivashinsky": published("kuramoto-sivashinsky", 16, "mse"),
    "wave": published("wave", 16, "mse"),
    "advection": published("advection", 16, "mse"),
    "shallow-water": DataSet(simulated("shallow-water"), PARTIAL, 500, "--steps 2500"),
    "navier-stokes": DataSet(simulated("navier-stokes"), PARTIAL, 500, "--steps 5000"),
    "gaps": DataSet(degraded("gaps"), "--periodic 1,1", 300, "--steps 600"),
    "noise": DataSet(degraded("noise"), "--periodic 1,1", 300, "--steps 1500"),
    "moving-sensors": DataSet(simulated("shallow-water", "--moving"), PARTIAL, 300, "--steps 390"),
    "20000-nodes": DataSet(
        simulated("shallow-water", "--nodes", 20_000), PARTIAL, 300, "--steps 390"
    ),
    "100000-nodes": DataSet(
        simulated("shallow-water", "--nodes", 100_000), PARTIAL, 0, "--steps 390"
    ),
    "plate": driven("plate", "--drivers 1,2"),
    "plume": driven("plume", "--drivers 1,2,3 --periodic 1,1"),
    **{name: published(name, 16 * (name in QUICK_SCENARIOS), "relative_l2") for name in SCENARIOS},
    "burgers-new-start": one_trajectory("burgers"),
    "kdv-new-start": one_trajectory("kdv"),
    "flow-sparse": DataSet(
        sparse_flow, "--periodic 1,1", 0, "--steps 500", job=fill("sparse", 0.05)
    ),
    "ncep-clouds": gappy(AIR, "", "clouds"),
    "ncep-outages": gappy(AIR, "", "outages"),
    "radar-clouds": gappy(RADAR, "--var R", "clouds"),
    "radar-outages": gappy(RADAR, "--var R", "outages", 100),
    "stations-clouds": gappy(STATIONS, "--var temperature", "clouds", 500),
    "stations-outages": gappy(STATIONS, "--var temperature", "outages", 500),
    "radar": record(RADAR, "--var R --window 13", 500, 1000),
    "ncep": record(AIR, "--window 13", 500, 2000),
    "ncep-60-nodes": record(AIR, "--window 13 --nodes 60", 500, 2000),
    "daily-maxima": daily_maxima(730),
    "daily-maxima-1-year": daily_maxima(366),
    "stations": record(STATIONS, "--var temperature --window 13", 500, 2000),
    "stations-window-25": record(STATIONS, "--var temperature --window 25", 500, 2000),
    "humidity": record(STATIONS, "--var humidity --window 13", 500, 1000),
    "travelling-wave": record("tests/fixtures/awkward/clean.npz", "--window 10", 500, 2000),
}
