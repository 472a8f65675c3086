// Which device the work runs on.

/** @import {Engine} from "../engine/client.js" */
/** @import {Adapter} from "../engine/types.js" */

import { CommandError } from "../engine/client.js";
import { byId, control } from "./dom.js";

/**
 * Chooses a device and says which. Resolves to whether there is a WebGPU adapter.
 * @param {Engine} engine
 */
export async function detectDevices(engine) {
  const { value } = await engine.command(["devices"]);
  const { devices } = /** @type {{devices: Adapter[]}} */ (value);
  const gpu = devices.find(({ device }) => device !== "cpu");
  const isHardware = gpu !== undefined && !gpu.software;

  const choice = control("device");
  /** @type {HTMLOptionElement} */ (choice.firstElementChild).disabled = !gpu;
  choice.value = isHardware ? "gpu" : "cpu";

  const status = byId("device-status");
  status.textContent = describe(gpu);
  status.classList.toggle("warning", !isHardware);
  return gpu !== undefined;
}

/** @param {Adapter | undefined} gpu */
function describe(gpu) {
  if (!crossOriginIsolated) {
    return (
      "Using the CPU, and training cannot be stopped early. " +
      "WebGPU and the stop button need HTTPS or localhost, with service workers allowed."
    );
  }
  if (!gpu) {
    return "This browser offers no WebGPU, so the page uses one core of the CPU.";
  }
  return gpu.software
    ? `WebGPU here is only software (${gpu.name}), so the page starts on the CPU.`
    : `WebGPU on ${gpu.name}`;
}

/**
 * Runs `work` on the chosen device, and again on the CPU if that device is lost.
 * @template Result
 * @param {(flags: string[]) => Promise<Result>} work
 * @param {(cause: string) => void} onLoss
 */
export async function onDevice(work, onLoss) {
  const choice = control("device");
  try {
    return await work(["--device", choice.value]);
  } catch (error) {
    if (!(error instanceof CommandError && error.deviceLost)) {
      throw error;
    }
    onLoss(error.message.replace(/\.$/, ""));
    choice.value = "cpu";
    return await work(["--device", "cpu"]);
  }
}
