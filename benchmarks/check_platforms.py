"""Build fieldcast for 64-bit ARM Linux and for Windows, and compare both with this machine's.

Each platform runs `verify`, and trains three small runs. Each run then forecasts on every platform
and device, and must agree with this machine's CPU to 1e-4. ARM runs under QEMU, and Windows under
Wine, where it also has the machine's Vulkan adapters. On Debian for x86-64, this needs

    apt install qemu-user g++-aarch64-linux-gnu g++-mingw-w64-x86-64 wine wine64 xvfb
    rustup target add aarch64-unknown-linux-gnu x86_64-pc-windows-gnu

The first build for each platform is a cold one. Wine's DX12 cannot run our shaders, but with --fxc
it shows whether Microsoft's compiler takes them.
"""

import argparse
import json
import os
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from check_new_start import CASES, write
from tool import REPOSITORY, binary, fieldcast

TOLERANCE = 1e-4
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fieldcast", "platforms")

# Each run's data and flags: a network, one with a companion on a long record, and an equation.
RUNS = {
    "network": "waves --channels 0 --periodic 1,1 --steps 20",
    "record": "record.npz --window 10 --steps 100",
    "equation": "burgers.npz --periodic 16 --context 1 --steps 500",
}

WITH_FXC = {"WGPU_BACKEND": "dx12", "WINEDLLOVERRIDES": "d3dcompiler_47=n"}
NOT_COMPILED = "cannot compile the shader"

# Rust's standard library asks Windows for this function, which Wine 8 lacks.
PROCESS_PRNG = """
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE to, SIZE_T len) { return RtlGenRandom(to, len); }
"""


@dataclass
class Platform:
    name: str
    program: list[str]
    environment: dict[str, str] = field(default_factory=dict)

    def run(self, folder: Path, line: str) -> Any:
        """The JSON report of a command. No word of the `line` has a space."""
        done = subprocess.run(
            [*self.program, *line.split(), "--json"],
            cwd=folder,
            env=os.environ | self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise SystemExit(f"on {self.name}, `fieldcast {line}` failed:\n{done.stderr}")
        return json.loads(done.stdout)


def require(*programs: str) -> None:
    if missing := [program for program in programs if not shutil.which(program)]:
        raise SystemExit(f"{missing[0]} was not found; --help lists the packages to install")


def build(target: str, linker: str) -> Path:
    """Returns the folder of the program."""
    command = ["cargo", "build", "--release", "--locked", "--target", target]
    setting = {f"CARGO_TARGET_{target.upper().replace('-', '_')}_LINKER": linker}
    environment = os.environ | setting | {"CARGO_TARGET_DIR": str(CACHE)}
    if subprocess.run(command, cwd=REPOSITORY, env=environment, check=False).returncode:
        raise SystemExit(f"the build for {target} failed; --help lists what it needs")
    return CACHE / target / "release"


def arm() -> Platform:
    require("qemu-aarch64", "aarch64-linux-gnu-g++")
    program = build("aarch64-unknown-linux-gnu", "aarch64-linux-gnu-gcc") / "fieldcast"
    return Platform("arm", ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", str(program)])


def windows() -> Platform:
    compiler = "x86_64-w64-mingw32-gcc"
    require("wine", "Xvfb", compiler)
    folder = build("x86_64-pc-windows-gnu", compiler)

    stand_in = [compiler, "-shared", "-xc", "-", "-o", str(folder / "bcryptprimitives.dll")]
    subprocess.run(stand_in, input=PROCESS_PRNG, text=True, check=True)
    for library in ("libstdc++-6.dll", "libgcc_s_seh-1.dll", "libwinpthread-1.dll"):
        found = subprocess.check_output([compiler, f"-print-file-name={library}"], text=True)
        shutil.copy(found.strip(), folder)

    # Wine's Vulkan needs a display.
    environment = {"WINEPREFIX": str(CACHE / "wine"), "WINEDEBUG": "-all", "WGPU_BACKEND": "vulkan"}
    return Platform("windows", ["wine", str(folder / "fieldcast.exe")], environment)


def compile_with_fxc(wine: Platform, library: Path, folder: Path) -> None:
    """`verify` reaches every shader, and writes its report only if all of them compile."""
    shutil.copy(library, Path(wine.program[-1]).with_name("d3dcompiler_47.dll"))
    report = folder / "dx12.json"
    report.unlink(missing_ok=True)

    done = subprocess.run(
        [*wine.program, "verify", "--device", "gpu", "--out", report.name],
        cwd=folder,
        env=os.environ | wine.environment | WITH_FXC,
        capture_output=True,
        text=True,
        check=False,
    )
    printed = done.stdout + done.stderr
    if not report.exists() or NOT_COMPILED in printed:
        raise SystemExit(f"on DX12, `verify` did not reach its end:\n{printed}")
    verdict = "fails" if done.returncode else "passes"
    print(f"windows: FXC compiles every shader of `verify`, which then {verdict} on Wine's DX12")


def make_data(folder: Path) -> None:
    sizes = ["--nodes", 150, "--splits", "4,2,2"]
    fieldcast("simulate", "shallow-water", *sizes, "--out", folder / "waves", "--force")
    shutil.copy(REPOSITORY / "tests/fixtures/awkward/clean.npz", folder / "record.npz")
    law = CASES["burgers"].law
    write(folder / "burgers.npz", law, [law.start], law.frames)


def verify(platform: Platform, folder: Path) -> list[str]:
    """Returns the platform's devices."""
    report = platform.run(folder, f"verify --out {platform.name}.json")
    platform.run(folder, f"verify --compare here.json {platform.name}.json")

    adapters = [device["adapter"] for device in report["devices"]]
    for adapter in adapters:
        print(f"{platform.name}: `verify` passes on {adapter['name']} ({adapter['driver']})")
    return [adapter["device"] for adapter in adapters]


def forecast(platform: Platform, device: str, folder: Path, run: str, data: str) -> dict[str, Any]:
    platform.run(folder, f"forecast {run} {data} --device {device} --out forecast.npz")
    with np.load(folder / "forecast.npz") as arrays:
        return {name: arrays[name] for name in ("mean", "std")}


def difference(found: dict[str, Any], expected: dict[str, Any]) -> float:
    """Of the mean or the spread, relative to the mean in the 2-norm."""
    distances = [np.linalg.norm(found[name] - expected[name]) for name in expected]
    return float(np.max(distances) / np.linalg.norm(expected["mean"]))


def compare(platforms: list[Platform], folder: Path) -> bool:
    """Says whether all agree with the first."""
    devices = [(platform, device) for platform in platforms for device in verify(platform, folder)]
    print(
        "| Run | Trained on |", " | ".join(f"{one.name} {device}" for one, device in devices), "|"
    )

    differences = []
    for name, flags in RUNS.items():
        for trainer in platforms:
            run, data = f"{name}-{trainer.name}", flags.split()[0]
            trainer.run(folder, f"train {flags} --device cpu --out {run} --force")
            forecasts = [forecast(one, device, folder, run, data) for one, device in devices]
            row = [difference(found, forecasts[0]) for found in forecasts]
            cells = " | ".join(f"{cell:.1e}" for cell in row)
            print(f"| {name} | {trainer.name} | {cells} |", flush=True)
            differences += row
    return all(cell <= TOLERANCE for cell in differences)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="for the data, the runs and the reports")
    parser.add_argument("--fxc", type=Path, metavar="DLL", help="Microsoft's d3dcompiler_47.dll")
    options = parser.parse_args()
    folder = options.folder

    platforms = [
        Platform("here", [os.path.abspath(shutil.which(binary()) or "")]),
        arm(),
        windows(),
    ]
    folder.mkdir(parents=True, exist_ok=True)
    make_data(folder)

    screen = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as display:
        try:
            assert display.stdout
            os.environ["DISPLAY"] = f":{display.stdout.readline().strip()}"
            agree = compare(platforms, folder)
            if options.fxc:
                compile_with_fxc(platforms[-1], options.fxc, folder)
        finally:
            display.terminate()
    if not agree:
        raise SystemExit(f"some forecasts differ by more than {TOLERANCE}")


if __name__ == "__main__":
    main()
