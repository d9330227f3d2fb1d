import { atOnce } from "../internal/check.ts";
import { DISPOSE } from "../internal/dispose.ts";
import { LeaseError } from "./errors.ts";
import type { UseOptions } from "./options.ts";
import type { CloseReason } from "./reporting/events.ts";
import { leaseHooksOf, type Transport } from "./transport.ts";

/**
 * The right to use one connection, until it is given back. Declare it with
 * `using`, and it is released at the end of the block.
 */
export interface Lease<C> extends Disposable {
  /**
   * The connection. Do not keep it beyond the lease.
   * @throws {LeaseError} Once the lease has ended.
   */
  readonly connection: C;
  /** Gives the connection back. It does nothing once the lease has ended. */
  release(): void;
  /**
   * Has the connection closed, once any other holders have left. It does nothing once the lease has ended.
   * `reason` becomes the `cause` of the close event.
   */
  discard(reason?: unknown): void;
  /**
   * Takes the connection out of the pool for good, and frees its slot. Closing
   * it is then up to you.
   * @throws {LeaseError} Once the lease has ended.
   * @throws {TypeError} In a pool that shares its connections.
   */
  detach(): C;
}

export type Outcome = "released" | "discarded" | "detached" | "revoked";

/** What a lease knows of its slot. */
interface Held {
  readonly connection: unknown;
  readonly transport: Transport<unknown>;
  retire(reason: CloseReason, cause?: unknown): void;
}

/** What a lease can tell its pool. */
export interface Lessor<S extends Held = Held> {
  readonly isShared: boolean;
  ended(slot: S, outcome: Outcome): void;
  leaked(slot: S, origin: Error): void;
  /** Whether its connection is alive, with nothing unread. */
  isSound(slot: S): boolean;
}

/**
 * A new one is made for each acquire and forgets its slot when it ends, so an
 * old holder has no way to touch the next one's connection.
 */
export class SlotLease implements Lease<unknown> {
  readonly #lessor: Lessor;
  #slot: Held | undefined;
  #ending = "";
  #onRevoke: ((error: Error) => void) | undefined;

  constructor(slot: Held, lessor: Lessor) {
    this.#slot = slot;
    this.#lessor = lessor;
  }

  get connection(): unknown {
    if (this.#slot) return this.#slot.connection;
    throw endedError(this.#ending);
  }

  release(): void {
    this.#end("released", "released");
  }

  discard(reason?: unknown): void {
    this.#slot?.retire("discarded", reason);
    this.#end("discarded", "discarded");
  }

  detach(): unknown {
    const { connection } = this;
    if (this.#lessor.isShared) {
      throw new TypeError("Cannot detach a connection that callers share");
    }
    this.#end("detached", "detached");
    return connection;
  }

  static {
    // Resolving a promise looks for `then`, and finding it early saves 6%.
    Object.defineProperty(this.prototype, "then", { value: undefined });
  }

  [DISPOSE](): void {
    this.release();
  }

  // These are for the library's own use, and static to keep them out of sight.

  /** Calls `listener` if the pool takes the lease back. There can be only one. */
  static onRevoke(
    lease: Lease<unknown>,
    listener: ((error: Error) => void) | undefined,
  ): void {
    (lease as SlotLease).#onRevoke = listener;
  }

  /** Takes it from a holder who has vanished. `post` tells `onRevoke`'s listener. */
  static abandon(
    lease: Lease<unknown>,
    post: (tell: () => void) => void,
  ): void {
    const own = lease as SlotLease;
    const listener = own.#onRevoke;
    own.#onRevoke = listener && ((error) => post(() => listener(error)));
    SlotLease.revoke(lease, "abandoned", "because its request had ended");
  }

  static reportLeak(lease: Lease<unknown>, origin: Error): void {
    const own = lease as SlotLease;
    if (own.#slot) own.#lessor.leaked(own.#slot, origin);
  }

  static isSound(lease: Lease<unknown>): boolean {
    const own = lease as SlotLease;
    return own.#slot !== undefined && own.#lessor.isSound(own.#slot);
  }

  /** Whether its connection is unharmed by `error`. A shared one is, by default. */
  static survives(lease: Lease<unknown>, error: unknown): boolean {
    const own = lease as SlotLease;
    const slot = own.#slot;
    if (!slot?.transport.survives) return own.#lessor.isShared;
    const answer = slot.transport.survives(slot.connection, error);
    return Boolean(atOnce("survives", answer));
  }

  /** A database driver's error may quote a parameter, so it is no event's cause. */
  static discardAfter(lease: Lease<unknown>, error: unknown): void {
    const slot = (lease as SlotLease).#slot;
    lease.discard(slot && leaseHooksOf(slot.transport) ? undefined : error);
  }

  static hasEnded(lease: Lease<unknown>): boolean {
    return !(lease as SlotLease).#slot;
  }

  /** `error` is what `onRevoke` is told, if not what `connection` throws. */
  static revoke(
    lease: Lease<unknown>,
    reason: CloseReason,
    why: string,
    error?: Error,
  ): void {
    const own = lease as SlotLease;
    own.#slot?.retire(reason);
    own.#onRevoke?.(error ?? endedError(`taken back ${why}`));
    own.#end("revoked", `taken back ${why}`);
  }

  #end(outcome: Outcome, ending: string): void {
    const slot = this.#slot;
    if (!slot) return;
    this.#slot = undefined;
    this.#ending = ending;
    this.#lessor.ended(slot, outcome);
  }
}

function endedError(ending: string): LeaseError {
  return new LeaseError(`Cannot use connection: lease was ${ending}`);
}

/** Calls `fn` with the connection, and ends the lease however `fn` ends. */
export async function useLease<C, R>(
  acquiring: Promise<Lease<C>>,
  fn: (connection: C) => R | PromiseLike<R>,
  discardOnError: UseOptions["discardOnError"],
  onThrow?: (lease: Lease<C>) => void,
): Promise<R> {
  const lease = await acquiring;
  try {
    return await fn(lease.connection);
  } catch (error) {
    onThrow?.(lease);
    if (shouldDiscard(lease, discardOnError, error)) {
      SlotLease.discardAfter(lease, error);
    }
    throw error;
  } finally {
    lease.release();
  }
}

function shouldDiscard(
  lease: Lease<unknown>,
  rule: UseOptions["discardOnError"],
  error: unknown,
): boolean {
  try {
    if (rule === undefined) return !SlotLease.survives(lease, error);
    if (typeof rule !== "function") return rule;
    return Boolean(atOnce("discardOnError", rule(error)));
  } catch {
    // The caller wants the first error, and discarding is the safe choice.
    return true;
  }
}
