import { ConnectionClosedError } from "../../net/errors.ts";
import type { Http2Session, SessionOwner } from "./session.ts";

/**
 * What a slot of `http2` holds: one session. In a Worker a slot passes between
 * requests and a socket cannot, so there a stream may replace it.
 */
export class Http2Slot {
  session: Http2Session;
  readonly scheme: string;
  readonly #owner: SlotOwner;
  #isReopening = false;

  constructor(session: Http2Session, scheme: string, owner: SlotOwner) {
    this.session = session;
    this.scheme = scheme;
    this.#owner = owner;
  }

  /** Whether the code that runs may use `session`. */
  get isOurs(): boolean {
    return !this.#isReopening && !this.session.isForeign;
  }

  /** Opens a session for the request that runs, unless another has a use for the slot. */
  async takeOver(signal: AbortSignal): Promise<Http2Session | undefined> {
    const owner = this.#owner;
    const cause = new ConnectionClosedError("another request needs a socket");
    if (this.#isReopening || this.session.isBusy) {
      if (!this.#isReopening) owner.stopSharing();
      // That request may be gone, and leave its streams open for ever.
      owner.evict(cause);
      return undefined;
    }
    this.#isReopening = true;
    // Left open, it would be outside the cap, and its end would evict the slot.
    this.session.abort(cause);
    this.session = await owner.reopen(signal);
    this.#isReopening = false;
    return this.session;
  }
}

export interface SlotOwner extends SessionOwner {
  reopen(signal: AbortSignal): Promise<Http2Session>;
  /** Two requests of a Worker have met on one socket, which only one can use. */
  stopSharing(): void;
}
