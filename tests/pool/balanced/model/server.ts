import type { Transport } from "../../../../mod.ts";
import type { Clock } from "../../model/clock.ts";

/** On a "sick" server, connects work and the callers' work fails. */
export type Mode = "up" | "refusing" | "silent" | "slow" | "sick";

export const SLOW_MS = 600;

export interface Connection {
  readonly server: Server;
  isClosed: boolean;
  /** One for each lease, which says whether it is still held. */
  holders: (() => boolean)[];
  evict(): void;
}

export interface Surroundings {
  readonly clock: Clock;
  expect(holds: unknown, promise: string, detail: unknown): void;
  /** The user's code is running, and may call the pool. */
  callBack(): void;
}

/** A fake endpoint. Work keeps to the mode in which it began. */
export class Server implements Transport<Connection> {
  mode: Mode = "up";
  modeSince = -1;
  connecting = 0;
  /** Connects and hooks that will never be answered. */
  unanswered = 0;
  /** Whether the latest connect or hook to end did not work. */
  hasFailed = false;
  readonly open = new Set<Connection>();

  constructor(readonly key: string, readonly world: Surroundings) {}

  get sockets(): number {
    return this.open.size + this.connecting;
  }

  async connect({ signal, evict }: { signal: AbortSignal; evict(): void }) {
    this.connecting++;
    this.world.callBack();
    await this.answer(signal, () => this.connecting--);
    const connection = { server: this, isClosed: false, holders: [], evict };
    this.open.add(connection);
    return connection;
  }

  close(connection: Connection): Promise<void> | void {
    const { world, key } = this;
    world.expect(!connection.isClosed, "a connection is closed once", key);
    world.expect(
      !connection.holders.some((isHeld) => isHeld()),
      "a held connection is not closed",
      key,
    );
    connection.isClosed = true;
    this.open.delete(connection);
    world.callBack();
    if (this.mode !== "slow") return;
    return new Promise((resolve) => world.clock.after(50, resolve));
  }

  /** A connect or a hook. */
  answer(signal: AbortSignal, onEnd = () => {}): Promise<void> {
    const { mode, world } = this;
    return new Promise((resolve, reject) => {
      let isOver = false;
      if (mode === "silent") this.unanswered++;
      const end = (error?: unknown) => {
        if (isOver) return;
        isOver = true;
        if (mode === "silent") this.unanswered--;
        this.hasFailed = Boolean(error);
        onEnd();
        if (error) reject(error);
        else resolve();
      };
      if (signal.aborted) return end(signal.reason);
      signal.addEventListener("abort", () => end(signal.reason));
      if (mode === "refusing") end(new Error("refused"));
      else if (mode === "slow") world.clock.after(SLOW_MS, end);
      else if (mode === "sick") end();
      else if (mode === "up") world.clock.after(2, end);
    });
  }
}
