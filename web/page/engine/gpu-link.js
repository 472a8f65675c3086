// Carries the module's requests to the GPU's worker. src/ops/gpu/page_driver.rs calls these.

import { FAILED, Mailbox, TOO_SMALL } from "../gpu/mailbox.js";

/** @type {{port: MessagePort, mailbox: Mailbox} | undefined} */
let link;

/**
 * Resolves when the other worker has answered once. A port that is still being set up may need
 * this thread to be idle, which it later is not.
 * @param {MessagePort} port
 */
export async function connect(port) {
  await new Promise((resolve) => {
    port.onmessage = resolve;
  });
  link = { port, mailbox: Mailbox.withRoomFor(4096) };
}

/**
 * @param {string} request
 * @param {Uint8Array} view Of the module's memory.
 * @param {SharedArrayBuffer} [memory] The mailbox, if there is to be a reply.
 */
export function send(request, view, memory) {
  const payload = view.slice();
  link?.port.postMessage({ request, payload, memory }, [payload.buffer]);
}

/**
 * @param {string} request
 * @param {Uint8Array} payload
 */
export function call(request, payload) {
  if (!link) {
    throw "this browser does not let the page share memory between its workers";
  }

  send(request, payload, link.mailbox.memory);
  let delivery = link.mailbox.collect();
  if (delivery.state === TOO_SMALL) {
    link.mailbox = Mailbox.withRoomFor(2 * delivery.length);
    link.port.postMessage({ memory: link.mailbox.memory });
    delivery = link.mailbox.collect();
  }

  if (delivery.state === FAILED) {
    throw new TextDecoder().decode(delivery.reply.slice());
  }
  return delivery.reply;
}
