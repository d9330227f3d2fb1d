import { detach } from "../../../internal/detach.ts";
import type { Socket } from "../../net/socket.ts";
import type { Connection } from "./protocol/connection.ts";

/** Uploads add no more to one write, so other frames do not wait long behind them. */
const WRITE_BYTES = 256 * 1024;
/** What one upload adds before the next has its turn. */
const TURN_BYTES = 64 * 1024;
/** Writes that the system takes at once never leave the microtask queue. */
const BYTES_PER_POLL = 256 * 1024;
/** What a small write of an upload counts as. */
const MIN_WRITE_BYTES = 4 * 1024;

/** A stream with a body to send. */
export interface Sender {
  /** Adds at most `room` bytes to the output, and says whether it added a frame. */
  sendSome(room: number): boolean;
  readonly hasDataReady: boolean;
}

export interface OutboxEvents {
  poll(): Promise<void>;
  failed(cause: unknown): void;
  readonly tap: ((bytes: Uint8Array) => void) | undefined;
}

/** Writes a connection's output: all of one tick together, and uploads in turn. */
export class Outbox {
  /** No stream with a higher id has been given to the socket. */
  writtenId = -1;
  /** Whether the socket has been given bytes, and has not taken them all. */
  isWriting = false;
  /** Resolves when the writes under way have ended. */
  done: Promise<void> | undefined;
  readonly senders: Set<Sender> = new Set();
  readonly #socket: Socket;
  readonly #connection: Connection;
  readonly #events: OutboxEvents;
  #isScheduled = false;
  #isStopped = false;
  #unpolledBytes = 0;

  constructor(socket: Socket, connection: Connection, events: OutboxEvents) {
    this.#socket = socket;
    this.#connection = connection;
    this.#events = events;
  }

  /** Call it after anything that may have added output, or opened a window. */
  schedule(): void {
    if (this.#isScheduled) return;
    if (this.#connection.outputLength + this.senders.size === 0) return;
    this.#isScheduled = true;
    // The tap must not see the frames of many callers in the context of the first.
    if (this.#events.tap) detach(this.#start);
    else this.#start();
  }

  /** Drops what waits. */
  stop(): void {
    this.#isStopped = true;
    this.senders.clear();
    this.#connection.takeOutput();
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.isWriting = true;
    while (bytes.length > 0) {
      const count = await this.#socket.write(bytes);
      this.#events.tap?.(bytes.subarray(0, count));
      bytes = bytes.subarray(count);
    }
    this.isWriting = false;
  }

  readonly #start = (): void => {
    this.done = Promise.resolve().then(this.#run);
  };

  readonly #run = async (): Promise<void> => {
    const connection = this.#connection;
    try {
      while (!this.#isStopped) {
        if (this.senders.size > 0) this.#fill();
        if (connection.outputLength === 0) break;
        this.writtenId = connection.lastId;
        await this.write(connection.takeOutput());
        if (this.#unpolledBytes < BYTES_PER_POLL) continue;
        this.#unpolledBytes = 0;
        await this.#events.poll();
      }
      this.#isScheduled = false;
    } catch (cause) {
      this.#events.failed(cause);
    }
  };

  #fill(): void {
    const { senders } = this;
    const connection = this.#connection;
    const before = connection.outputLength;
    // One that has sent goes to the back, where this loop comes to it again.
    for (const sender of senders) {
      if (connection.outputLength >= WRITE_BYTES) break;
      const hasSent = sender.sendSome(TURN_BYTES);
      if (hasSent || !sender.hasDataReady) senders.delete(sender);
      if (hasSent && sender.hasDataReady) senders.add(sender);
    }
    const added = connection.outputLength - before;
    if (added > 0) this.#unpolledBytes += Math.max(added, MIN_WRITE_BYTES);
  }
}
