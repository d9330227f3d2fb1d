import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { Address } from "../net/address.ts";
import type { Socket } from "../net/socket.ts";

/**
 * A busy socket is needed again at once, and changing its mind has a cost. So
 * has a timer, which is why one that stays busy is looked at less often.
 */
const UNREF_DELAY_MS = 10;
const BUSY_UNREF_DELAY_MS = 100;

/** One of Deno's connections. */
export class DenoSocket implements Socket {
  readonly localAddress: Address | undefined;
  readonly remoteAddress: Address | undefined;
  readonly #conn: Deno.Conn;
  readonly #timer = new Timer(() => this.#settle());
  #state: "held" | "lettingGo" | "free" = "held";
  #isWanted = true;
  #delayMs = UNREF_DELAY_MS;

  constructor(conn: Deno.Conn) {
    this.#conn = conn;
    this.localAddress = toAddress(conn.localAddr);
    this.remoteAddress = toAddress(conn.remoteAddr);
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return this.#conn.read(buffer);
  }

  write(bytes: Uint8Array): Promise<number> {
    return this.#conn.write(bytes);
  }

  closeWrite(): Promise<void> {
    return this.#conn.closeWrite();
  }

  close(): void {
    this.#timer.cancel();
    this.#conn.close();
  }

  ref(): void {
    this.#isWanted = true;
    if (this.#state !== "free") return;
    this.#state = "held";
    this.#conn.ref();
  }

  unref(): void {
    this.#isWanted = false;
    if (this.#state !== "held") return;
    this.#state = "lettingGo";
    this.#timer.ringBy(now() + this.#delayMs);
  }

  #settle(): void {
    this.#state = this.#isWanted ? "held" : "free";
    this.#delayMs = this.#isWanted ? BUSY_UNREF_DELAY_MS : UNREF_DELAY_MS;
    if (!this.#isWanted) this.#conn.unref();
  }
}

export function toAddress(addr: Deno.Addr): Address | undefined {
  if ("hostname" in addr) return { hostname: addr.hostname, port: addr.port };
  return "path" in addr && addr.path ? { path: addr.path } : undefined;
}
