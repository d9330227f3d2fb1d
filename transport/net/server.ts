import type { CloseOptions } from "../../pool/options.ts";
import type { Address } from "./address.ts";

/** A server that is listening. Disposing of it closes it. */
export interface Server extends AsyncDisposable {
  /** Where it listens. */
  readonly address: Address;
  /** Its port: the one the system chose, if it was given 0. On a Unix socket, 0. */
  readonly port: number;
  /**
   * Stops taking new work, tells the handlers, and waits up to `graceMs` for
   * them to end; then drops what is left. It may be called more than once.
   */
  close(options?: CloseOptions): Promise<void>;
}
