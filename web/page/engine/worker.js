// Runs the WebAssembly module, one call at a time.

/** @import {Calls, Failure, Module, NamedBlob} from "./types.js" */

import * as files from "./files.js";
import * as gpuLink from "./gpu-link.js";
import * as terminal from "./terminal.js";

/** @type {Module | undefined} */
let module;
let loads = 0;
let queue = Promise.resolve();

const ownCalls = {
  /** @param {NamedBlob[]} given */
  async store(given) {
    for (const { path, blob } of given) {
      const buffer = await blob.arrayBuffer().catch((error) => {
        const cause = `${path}: cannot be read: ${error.message}`;
        throw JSON.stringify({ cause, remedy: "if it is very large, use the command line" });
      });
      files.put(path, new Uint8Array(buffer));
    }
  },

  /** @param {string} path */
  take(path) {
    const bytes = files.content(path).slice();
    files.remove(path);
    return bytes;
  },

  remove: files.remove,
};

self.onmessage = ({ data: { stopFlag, gpuPort } }) => {
  terminal.watch(stopFlag);
  if (gpuPort) {
    queue = gpuLink.connect(gpuPort);
  }
  self.onmessage = ({ data: { name, values } }) => {
    queue = queue.then(() => answer(name, values));
  };
};

/**
 * @param {keyof Calls} name
 * @param {unknown[]} values
 */
async function answer(name, values) {
  try {
    module ??= await load();
    const calls = { ...module, ...ownCalls };
    const value = await Reflect.apply(calls[name], undefined, values);
    self.postMessage({ kind: "returned", value });
  } catch (thrown) {
    self.postMessage({ kind: "failed", error: explain(thrown) });
  }
}

async function load() {
  // Under a new address the browser makes a new instance.
  loads += 1;
  /** @type {Module} */
  const loaded = await import(`../wasm/fieldcast.js?${loads}`);
  await loaded.default({ module_or_path: new URL("../wasm/fieldcast_bg.wasm", import.meta.url) });
  return loaded;
}

/**
 * @param {unknown} thrown
 * @returns {Failure}
 */
function explain(thrown) {
  if (typeof thrown === "string") {
    return JSON.parse(thrown);
  }
  if (!module) {
    return {
      cause: `the program could not be loaded (${thrown})`,
      remedy: "check the connection and reload, in a current Chrome, Firefox or Safari",
    };
  }

  // After a trap the module's memory is in no state to go on with. The files are not in it.
  module = undefined;
  return (
    terminal.takePanic() ?? {
      cause: `the program stopped, most likely for lack of memory (${thrown})`,
      remedy: "keep fewer nodes with --nodes 2000, or use the command line",
    }
  );
}
