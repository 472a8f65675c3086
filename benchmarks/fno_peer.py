"""Train the Fourier neural operator of `neuraloperator` on a vorticity set for a given time.

It maps the last two frames to the next change, and is trained on single steps, which is the
quickest way for it to learn. Prints one JSON object with the relative L2 error after 10 frames.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import torch
from neuralop.models import FNO

from make_vorticity import SIDE
from score_protocol import VORTICITY_CONTEXT

BATCH = 4
LEARNING_RATE = 5e-3
WARM_UP_STEPS = 30
# Earlier frames are unlike any that a forecast meets.
FIRST_TRAINED_FRAME = 6


def load(split: Path) -> torch.Tensor:
    """[flows, frames, 64, 64]"""
    return torch.tensor(np.load(split)["u"]).unflatten(2, (SIDE, SIDE))[..., 0]


class Peer:
    def __init__(self, flows: torch.Tensor) -> None:
        self.flows = flows
        self.scale = flows.std()
        self.change = flows.diff(dim=1).std()
        self.network = FNO(n_modes=(24, 24), hidden_channels=20, in_channels=2, out_channels=1)

    def advance(self, before: torch.Tensor, now: torch.Tensor) -> torch.Tensor:
        inputs = torch.stack([now / self.scale, (now - before) / self.change], 1)
        return now + self.change * self.network(inputs)[:, 0]

    def train(self, seconds: float) -> int:
        """Returns the number of steps."""
        optimiser = torch.optim.Adam(self.network.parameters())
        start = time.monotonic()
        steps = 0
        while (done := (time.monotonic() - start) / seconds) < 1:
            steps += 1
            share = min(1, steps / WARM_UP_STEPS, 1.5 * (1 - done))
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * share

            flow = torch.randint(len(self.flows), (BATCH,))
            frame = torch.randint(FIRST_TRAINED_FRAME, self.flows.shape[1] - 1, (BATCH,))
            forecast = self.advance(self.flows[flow, frame - 1], self.flows[flow, frame])
            error = forecast - self.flows[flow, frame + 1]

            optimiser.zero_grad()
            error.flatten(1).norm(dim=1).mean().backward()
            optimiser.step()
        return steps

    def relative_l2(self, flows: torch.Tensor) -> float:
        frames = list(flows[:, :VORTICITY_CONTEXT].unbind(1))
        with torch.no_grad():
            while len(frames) < flows.shape[1]:
                frames.append(self.advance(frames[-2], frames[-1]))
        truth = flows[:, VORTICITY_CONTEXT:].flatten(1)
        error = torch.stack(frames[VORTICITY_CONTEXT:], 1).flatten(1) - truth
        return float((error.norm(dim=1) / truth.norm(dim=1)).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder from make_vorticity.py")
    parser.add_argument("--minutes", type=float, default=2)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--on", choices=["val", "test"], default="test")
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)

    peer = Peer(load(args.data / "train.npz"))
    steps = peer.train(60 * args.minutes)
    error = peer.relative_l2(load(args.data / f"{args.on}.npz"))
    print(json.dumps({"relative_l2": round(error, 4), "steps": steps}))


if __name__ == "__main__":
    main()
