// An open WebGPU device with its compiled shaders.

/** @import {Adapter} from "../engine/types.js" */
/** @import {Launch, Source} from "./requests.js" */
/** @typedef {{compiled: GPUComputePipeline, layout: GPUBindGroupLayout}} Pipeline */

/** @type {GPUErrorFilter[]} */
const ERROR_KINDS = ["validation", "internal", "out-of-memory"];

export async function findAdapter() {
  if (!navigator.gpu) {
    throw new Error("this browser has no WebGPU");
  }
  const adapter = await navigator.gpu.requestAdapter({ powerPreference: "high-performance" });
  if (!adapter) {
    throw new Error("this browser offers no WebGPU adapter");
  }
  return adapter;
}

/**
 * Browsers keep much of this to themselves.
 * @param {GPUAdapter} adapter
 * @returns {Adapter}
 */
export function describe({ info }) {
  const name = info.description || `${info.vendor} ${info.architecture}`.trim();
  return {
    device: "gpu:0",
    name: name || "an unnamed adapter",
    backend: "webgpu",
    driver: navigator.userAgent,
    software: Boolean(info.isFallbackAdapter) || /swiftshader|llvmpipe/i.test(name),
  };
}

export class Connection {
  /**
   * Why the device no longer works.
   * @type {string | undefined}
   */
  loss;
  /** @type {Map<string, Pipeline>} */
  #pipelines = new Map();

  /**
   * @param {GPUDevice} device
   * @param {Adapter} adapter
   */
  constructor(device, adapter) {
    this.device = device;
    this.adapter = adapter;
    device.lost.then(({ message, reason }) => {
      this.loss = message || reason;
    });
  }

  static async open() {
    const adapter = await findAdapter();
    /** @type {GPUFeatureName[]} */
    const wanted = ["timestamp-query"];
    const requiredFeatures = wanted.filter((feature) => adapter.features.has(feature));
    return new Connection(await adapter.requestDevice({ requiredFeatures }), describe(adapter));
  }

  /**
   * Runs `work` at once, and resolves to the first error that it causes.
   * @param {() => void} work
   * @returns {Promise<string | undefined>}
   */
  async catching(work) {
    for (const kind of ERROR_KINDS) {
      this.device.pushErrorScope(kind);
    }
    let thrown;
    try {
      work();
    } catch (error) {
      thrown = String(error);
    }

    const popped = ERROR_KINDS.map(() => this.device.popErrorScope().catch((error) => error));
    const errors = await Promise.all(popped);
    return thrown ?? errors.find(Boolean)?.message;
  }

  /**
   * @param {Source} source
   * @param {Launch} launch
   */
  pipeline({ name: label, text: code }, launch) {
    let pipeline = this.#pipelines.get(code);
    if (!pipeline) {
      const layout = this.#bindGroupLayout(launch);
      const compiled = this.device.createComputePipeline({
        label,
        layout: this.device.createPipelineLayout({ bindGroupLayouts: [layout] }),
        compute: { module: this.device.createShaderModule({ label, code }), entryPoint: "main" },
      });
      pipeline = { compiled, layout };
      this.#pipelines.set(code, pipeline);
    }
    return pipeline;
  }

  /**
   * Binding 0 is a window on the arguments, which each dispatch moves to its own.
   * @param {Launch} launch
   */
  #bindGroupLayout({ reads, writes }) {
    const firstWritten = 1 + reads.length;
    /** @type {GPUBindGroupLayoutEntry[]} */
    const entries = Array.from({ length: firstWritten + writes.length }, (_, binding) => ({
      binding,
      visibility: GPUShaderStage.COMPUTE,
      buffer: {
        type: binding < firstWritten ? "read-only-storage" : "storage",
        hasDynamicOffset: binding === 0,
      },
    }));
    return this.device.createBindGroupLayout({ entries });
  }
}
