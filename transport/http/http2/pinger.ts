import { now } from "../../../internal/clock.ts";
import { Timer } from "../../../internal/timer.ts";

/** A server that has spoken since is not suspected. Some punish frequent pings. */
const SUSPECT_MS = 1_000;

export interface PingSettings {
  readonly pingIntervalMs: number;
  readonly pingTimeoutMs: number;
  pollFully(): Promise<void>;
}

/** Finds a dead connection. Any input shows life, since an answer may queue behind data. */
export class Pinger {
  heardAt: number = now();
  readonly #settings: PingSettings;
  readonly #ping: () => void;
  readonly #onDead: () => void;
  readonly #timer = new Timer((time) => this.#ring(time));
  /** Set while a ping awaits an answer. */
  #due: number | undefined;

  constructor(settings: PingSettings, ping: () => void, onDead: () => void) {
    this.#settings = settings;
    this.#ping = ping;
    this.#onDead = onDead;
    this.#timer.ringBy(this.heardAt + settings.pingIntervalMs);
  }

  heard(time: number): void {
    this.heardAt = time;
    if (this.#due === undefined) return;
    this.#due = undefined;
    this.#timer.ringBy(time + this.#settings.pingIntervalMs);
  }

  /** A caller has given up. That closes no connection, so a dead one would stay in use. */
  suspect(): void {
    const time = now();
    if (time >= this.heardAt + SUSPECT_MS) this.#probe(time);
  }

  stop(): void {
    this.#due = undefined;
    this.#timer.cancel();
  }

  #probe(time: number): void {
    if (this.#due !== undefined) return;
    this.#timer.ringBy(this.#due = time + this.#settings.pingTimeoutMs);
    this.#ping();
  }

  #ring(time: number): void {
    const due = this.#due ?? this.heardAt + this.#settings.pingIntervalMs;
    if (time < due) return this.#timer.ringBy(due);
    if (this.#due === undefined) return this.#probe(time);
    // After a blocked event loop, timers run before the answer is read.
    this.#settings.pollFully().then(() => this.#due === due && this.#onDead());
  }
}
