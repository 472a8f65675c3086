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
import { TrainingStep } from "./ui/training-step.js";

async function start() {
  await isolate();
  const engine = new Engine();
  const hasGpu = await detectDevices(engine);

  const data = new DataStep(engine, dataChanged);
  /** @type {TrainingStep} */
  const training = new TrainingStep(engine, () => forecast.make(data.source, training.run));
  const forecast = new ForecastStep(engine);
  new GpuCheck(hasGpu);

  /** A run that was trained here belongs to its data. One that was opened may be for any. */
  async function dataChanged() {
    training.offer(data.isReadable ? data.source : undefined);
    await forecast.make(data.source, training.run?.wasOpened ? training.run : undefined);
  }

  listenForFiles({
    data: (files) => exclusively(() => data.open(files)),
    run: (files) => exclusively(() => training.open(files)),
  });
  await exclusively(async () => {});
}

start().catch((error) => {
  byId("device-status").hidden = true;
  showError(byId("start-error"), error);
});
