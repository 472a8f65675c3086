// Shared memory through which a reply reaches a worker that is blocked, and so gets no messages.

const WAITING = 0;
export const ANSWERED = 1;
export const FAILED = 2;
/** The reply is kept, to be asked for again with a larger mailbox. */
export const TOO_SMALL = 3;

/** The state and the reply's length, as two 32-bit words. */
const HEADER_BYTES = 8;

export class Mailbox {
  /** @param {SharedArrayBuffer} memory */
  constructor(memory) {
    this.memory = memory;
    this.header = new Int32Array(memory, 0, 2);
    this.body = new Uint8Array(memory, HEADER_BYTES);
  }

  /** @param {number} bytes */
  static withRoomFor(bytes) {
    return new Mailbox(new SharedArrayBuffer(HEADER_BYTES + bytes));
  }

  /**
   * @param {number} state
   * @param {Uint8Array} reply
   */
  deliver(state, reply) {
    const fits = reply.length <= this.body.length;
    if (fits) {
      this.body.set(reply);
    }
    this.header[1] = reply.length;
    Atomics.store(this.header, 0, fits ? state : TOO_SMALL);
    Atomics.notify(this.header, 0);
  }

  /** Blocks until something is delivered. The reply is good until the next delivery. */
  collect() {
    // The notice of the delivery before may come late.
    while (Atomics.load(this.header, 0) === WAITING) {
      Atomics.wait(this.header, 0, WAITING);
    }
    const state = Atomics.exchange(this.header, 0, WAITING);
    const length = this.header[1];
    return { state, length, reply: this.body.subarray(0, length) };
  }
}
