import type { Command, CoreConnection, Emitter } from "./driver.ts";

const ignore = () => {};

/**
 * Fails the queries that have no callback when their connection dies. The driver
 * leaves a stream of rows waiting for good, and so its holder.
 */
export class Streams {
  /** Each query that has not ended, with its stream if it has one. */
  readonly #open = new Map<Command, Emitter | undefined>();
  #death: { reason: unknown } | undefined;

  constructor(core: CoreConnection) {
    // The driver puts the second in the place of the first when it closes.
    for (const name of ["addCommand", "_addCommandClosedState"] as const) {
      const add = core[name];
      core[name] = (command) => {
        this.#watch(command);
        return add.call(core, command);
      };
    }
  }

  /** Fails those that are open, and any that come later. */
  fail(reason: unknown): void {
    this.#death = { reason };
    for (const [command, rows] of this.#open) {
      // Its reader may have gone, and an error that nobody hears is a crash.
      command.on("error", ignore);
      rows?.on("error", ignore);
      // Later, since the driver may yet end it, or its caller add a listener.
      queueMicrotask(() => {
        if (this.#open.delete(command)) command.emit("error", reason);
      });
    }
  }

  #watch(command: Command): void {
    const { stream, onResult } = command;
    if (!stream || onResult) return;
    this.#open.set(command, undefined);
    command.on("end", () => this.#open.delete(command));
    command.stream = (options) => {
      const rows = stream.call(command, options);
      if (this.#open.has(command)) this.#open.set(command, rows);
      if (this.#death) rows.on("error", ignore);
      return rows;
    };
    if (this.#death) this.fail(this.#death.reason);
  }
}
