import { untilAborted, watchAbort } from "../../internal/abort.ts";
import type { Session } from "../sql/session.ts";
import type { Connect, CoreConnection, PromiseConnection } from "./driver.ts";
import { mayBeInTransaction } from "./status.ts";
import { Streams } from "./streams.ts";

/** Follows one connection of mysql2, by the packets that it reads. */
export class MysqlSession implements Session<PromiseConnection> {
  readonly connection: PromiseConnection;
  isInTransaction = false;
  readonly #core: CoreConnection;
  readonly #connect: Connect;
  readonly #onDeath: (reason: unknown) => void;
  /** The driver's own `end`, which `MysqlPool` replaces. */
  readonly #quit: CoreConnection["end"];
  readonly #closed: Promise<unknown>;
  readonly #streams: Streams;
  #isDead = false;
  #onDrained: (() => void)[] = [];

  /** `onDeath` is called once, however the connection ends. */
  static async open(
    connect: Connect,
    signal: AbortSignal,
    onDeath: (reason: unknown) => void,
  ): Promise<MysqlSession> {
    signal.throwIfAborted();
    const opening = Promise.resolve(connect({ signal }))
      .then((connection) => new MysqlSession(connection, connect, onDeath));
    try {
      return await untilAborted(opening, signal);
    } catch (error) {
      // The driver hands over nothing to close until its handshake has ended.
      opening.then((late) => late.destroy(), () => {});
      throw error;
    }
  }

  private constructor(
    connection: object,
    connect: Connect,
    onDeath: (reason: unknown) => void,
  ) {
    this.connection = connection as PromiseConnection;
    const core = this.#core = coreOf(connection);
    this.#connect = connect;
    this.#onDeath = onDeath;
    this.#quit = core.end.bind(core);
    this.#streams = new Streams(core);
    this.#watchErrors();
    // The driver says nothing of a close while it has a query to fail instead.
    const onLoss = () => this.#fail(lostError("The server"));
    core.stream.on("end", onLoss);
    this.#closed = new Promise((resolve) => core.stream.on("close", resolve))
      .then(onLoss);
    this.#watchPackets();
  }

  get isAlive(): boolean {
    const core = this.#core;
    return !this.#isDead && !core._closing && !core.stream.destroyed;
  }

  get isBusy(): boolean {
    const { _command, _commands, _paused } = this.#core;
    return Boolean(_command && !_command._readsClientCharset) ||
      _commands.length > 0 || _paused;
  }

  drained(): Promise<void> {
    // With a command, the pause is that of a stream whose reader is behind.
    if (this.#core._paused && !this.#core._command) this.#core.resume();
    if (!this.isBusy || !this.isAlive) return Promise.resolve();
    return new Promise((resolve) => this.#onDrained.push(resolve));
  }

  rollback(): Promise<unknown> {
    return this.connection.query("ROLLBACK");
  }

  async cancel(signal: AbortSignal): Promise<void> {
    const second = await MysqlSession.open(this.#connect, signal, () => {});
    const unwatch = watchAbort(signal, () => second.destroy());
    try {
      // After KILL QUERY, the server would run what was pipelined behind it.
      await second.connection.query(`KILL CONNECTION ${this.#core.threadId}`);
    } finally {
      await second.end();
      unwatch();
    }
  }

  /** Takes no more commands, and says goodbye after those that it has. */
  quit(callback: (error?: unknown) => void = () => {}): void {
    this.#quit(callback);
  }

  end(): Promise<unknown> {
    this.keepAlive(true);
    this.quit();
    return this.#closed;
  }

  destroy(): void {
    if (!this.isBusy) this.#core.close();
    this.#core.stream.destroy();
    const error = lostError("The pool");
    this.#die(error);
    // Later, since this may be inside the callback of the command to be failed.
    queueMicrotask(() => this.#fail(error));
  }

  keepAlive(on: boolean): void {
    if (on) this.#core.stream.ref?.();
    else this.#core.stream.unref?.();
  }

  /** Not with a listener, which a holder's `removeAllListeners` would take. */
  #watchErrors(): void {
    const core = this.#core;
    const { emit, _notifyError } = core;
    core.emit = (event, ...values) => {
      if (event === "error") this.#die(values[0]);
      return core.listenerCount(event) > 0 && emit.call(core, event, ...values);
    };
    // The driver tells its commands first, and throws if one has no listener.
    core._notifyError = (error) => {
      this.#die(error);
      _notifyError.call(core, error);
    };
  }

  #watchPackets(): void {
    const core = this.#core;
    const handlePacket = core.handlePacket;
    let turn = 0;
    core.handlePacket = (packet) => {
      const command = core._command;
      const ownTurn = turn;
      // The driver moves the offset as it reads, and reuses the packet.
      const buffer = packet?.buffer;
      const start = packet?.offset ?? 0;
      handlePacket.call(core, packet);
      // A listener that resumes has the rest of the reply read inside this call.
      if (core._command === command || turn !== ownTurn) return;
      turn++;
      // A PREPARE runs nothing, and its reply only looks like an OK packet.
      if (buffer && !command?.parameterDefinitions) {
        this.isInTransaction = mayBeInTransaction(buffer, start);
      }
      if (!this.isBusy) this.#wake();
    };
  }

  /** Has the driver tell its commands or its listeners, unless it has. */
  #fail(error: Error): void {
    const core = this.#core;
    const isTold = core._fatalError || core._protocolError;
    if (!isTold && (this.isBusy || !core._closing)) {
      core._handleFatalError(error);
    }
    this.#die(error);
  }

  #die(reason: unknown): void {
    if (this.#isDead) return;
    this.#isDead = true;
    this.#streams.fail(reason);
    this.#wake();
    this.#onDeath(withoutStatement(reason));
  }

  #wake(): void {
    if (this.#onDrained.length === 0) return;
    for (const resolve of this.#onDrained.splice(0)) resolve();
  }
}

function coreOf(connection: object): CoreConnection {
  const core = (connection as Partial<PromiseConnection>)?.connection;
  if (typeof core?.handlePacket === "function") return core;
  // Most likely it is one with callbacks, whose errors would crash the process.
  const other = connection as Partial<CoreConnection> | undefined;
  other?.on?.("error", () => {});
  other?.stream?.destroy();
  throw new TypeError(
    'Cannot connect: the connection must come from "mysql2/promise"',
  );
}

/** The driver makes an SQL error fatal if nobody hears it. It quotes parameters. */
function withoutStatement(reason: unknown): unknown {
  const { sql, code } = Object(reason);
  if (sql === undefined) return reason;
  const message = `A query with no callback or listener failed with ${code}`;
  return Object.assign(new Error(message), { code, fatal: true });
}

/** As the driver words it, since programs look for its code. */
function lostError(who: string): Error {
  return Object.assign(
    new Error(`Connection lost: ${who} closed the connection.`),
    { code: "PROTOCOL_CONNECTION_LOST", fatal: true },
  );
}
