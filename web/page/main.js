// Starts the workers, and passes each step's result on to the next.

import { Engine } from "./engine/client.js";
import { DataStep } from "./ui/data-step.js";
import { detectDevices } from "./ui/devices.js";
import { byId, showError } from "./ui/dom.js";
import { listenForFiles } from "./ui/dropping.js";
import { ForecastStep } from "./ui/forecast-step.js";
import { GpuCheck } from "./ui/gpu-check.js";
import { isolate } from "./ui/isolation.js";
import { exclusively } from "./ui/lock.js";
import { State } from "./ui/state.js";
import { TrainingStep } from "./ui/training-step.js";

const BUSY = "The page is busy, so the files were not opened. Wait or press Stop, and try again.";

async function start() {
  await isolate();
  const engine = new Engine();
  const hasGpu = await detectDevices(engine);

  const state = new State();
  const data = new DataStep(engine, state);
  const training = new TrainingStep(engine, state, () => data.applyControls());
  new ForecastStep(engine, state, () => data.applyControls());
  new GpuCheck(hasGpu);

  listenForFiles((given) =>
    exclusively(
      async () => {
        if (given.data.length > 0) {
          await data.open(given.data);
        }
        if (given.run.length > 0) {
          await training.open(given.run);
        }
      },
      () => showError(byId("data-error"), BUSY),
    ),
  );
  await exclusively(async () => {});
}

start().catch((error) => {
  byId("device-status").hidden = true;
  showError(byId("start-error"), error);
});
