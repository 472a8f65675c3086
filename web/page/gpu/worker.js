// Answers the requests of the engine's worker. It never blocks, as WebGPU demands.

/** @import {Request} from "./requests.js" */

import { Connection, describe, findAdapter } from "./connection.js";
import { Context } from "./context.js";
import { ANSWERED, FAILED, Mailbox } from "./mailbox.js";

/** @type {Connection | undefined} */
let connection;
/** @type {Map<number, Context>} */
const contexts = new Map();
let opened = 0;
/** @type {{state: number, reply: Uint8Array}} */
let last = { state: ANSWERED, reply: new Uint8Array() };

self.onmessage = ({ data: port }) => {
  port.onmessage = receive;
  port.postMessage("ready");
};

/**
 * A message without a request asks for the last reply again.
 * @param {MessageEvent<{request?: string, payload: Uint8Array<ArrayBuffer>, memory?: SharedArrayBuffer}>} event
 */
async function receive({ data: { request, payload, memory } }) {
  let outcome = last;
  if (request) {
    outcome = await answer(JSON.parse(request), payload, memory !== undefined).then(
      (reply) => ({ state: ANSWERED, reply }),
      (error) => ({ state: FAILED, reply: new TextEncoder().encode(error.message) }),
    );
  }
  if (memory) {
    last = outcome;
    new Mailbox(memory).deliver(outcome.state, outcome.reply);
  }
}

/**
 * @param {Request} request
 * @param {Uint8Array<ArrayBuffer>} payload
 * @param {boolean} isAwaited
 * @returns {Promise<Uint8Array>}
 */
async function answer(request, payload, isAwaited) {
  switch (request.kind) {
    case "describe":
      return asJson(describe(await findAdapter()));
    case "open":
      return asJson(await open(request.argumentBytes));
    case "submit": {
      const context = /** @type {Context} */ (contexts.get(request.context));
      return isAwaited ? context.submitAndRead(request, payload) : context.submit(request, payload);
    }
    case "close":
      contexts.get(request.context)?.close();
      contexts.delete(request.context);
      return new Uint8Array();
  }
}

/** @param {number} argumentBytes */
async function open(argumentBytes) {
  if (!connection || connection.loss) {
    connection = await Connection.open();
  }
  opened += 1;
  contexts.set(opened, new Context(connection, argumentBytes));

  // The device has WebGPU's baseline limits, since it asked for no others.
  const { limits } = connection.device;
  return {
    context: opened,
    bindingBytes: limits.maxStorageBufferBindingSize,
    workgroups: limits.maxComputeWorkgroupsPerDimension,
    adapter: connection.adapter,
  };
}

/** @param {unknown} value */
function asJson(value) {
  return new TextEncoder().encode(JSON.stringify(value));
}
