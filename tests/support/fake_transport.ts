import type { ConnectContext, PoolEvent, Transport } from "../../mod.ts";

export interface FakeConnection {
  readonly id: number;
  readonly context: ConnectContext;
  isReusable: boolean;
  closes: number;
}

/** A connect or close that ends when the test says so. */
export interface Held {
  readonly connection: FakeConnection;
  succeed(): void;
  fail(error: unknown): void;
}

/** A transport that records what a pool does with it. */
export class FakeTransport implements Transport<FakeConnection> {
  /** Every connection asked for, opened or not. Ids count from 1. */
  readonly connections: FakeConnection[] = [];
  readonly heldConnects: Held[] = [];
  readonly heldCloses: Held[] = [];
  holdConnects = false;
  holdCloses = false;
  connectError: Error | undefined;
  /** The most connections that its server allows. */
  limit = Infinity;
  /** Whether a held connect ends when its signal aborts. */
  obeysSignal = false;
  /** Connections from the start of their connect to the end of their close. */
  live = 0;
  peak = 0;

  get closedIds(): number[] {
    return this.connections.flatMap(({ id, closes }) => Array(closes).fill(id));
  }

  async connect(context: ConnectContext): Promise<FakeConnection> {
    const id = this.connections.length + 1;
    const connection = { id, context, isReusable: true, closes: 0 };
    this.connections.push(connection);
    this.peak = Math.max(this.peak, ++this.live);
    try {
      if (this.connectError) throw this.connectError;
      if (this.live > this.limit) throw new Error("too many connections");
      if (this.holdConnects) {
        const held = hold(this.heldConnects, connection);
        if (this.obeysSignal) {
          context.signal.onabort = this.heldConnects.at(-1)!.fail;
        }
        await held;
      }
    } catch (error) {
      this.live--;
      throw error;
    }
    return connection;
  }

  async close(connection: FakeConnection): Promise<void> {
    connection.closes++;
    try {
      if (this.holdCloses) await hold(this.heldCloses, connection);
    } finally {
      this.live--;
    }
  }

  isReusable(connection: FakeConnection): boolean {
    return connection.isReusable;
  }
}

function hold(list: Held[], connection: FakeConnection): Promise<void> {
  return new Promise((succeed, fail) =>
    list.push({ connection, succeed, fail })
  );
}

/** Collects a pool's events. */
export class EventLog {
  readonly all: PoolEvent[] = [];
  readonly onEvent = (event: PoolEvent) => void this.all.push(event);

  of<T extends PoolEvent["type"]>(type: T) {
    return this.all.filter((event) =>
      event.type === type
    ) as (PoolEvent & { type: T })[];
  }

  get closeReasons(): string[] {
    return this.of("close").map(({ reason }) => reason);
  }
}
