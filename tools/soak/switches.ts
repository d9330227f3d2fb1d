const [IS_OFF, IS_SILENT, LAG_MS, UPSTREAM, CONNECTIONS] = [0, 1, 2, 3, 4];

/** What a lane and its proxy both see at once, even from two threads. */
export class Switches {
  readonly cells: Int32Array;

  constructor(
    cells: Int32Array = new Int32Array(new SharedArrayBuffer(4 * 5)),
  ) {
    this.cells = cells;
  }

  /** Whether the proxy harms anything by chance. */
  get isOn(): boolean {
    return !Atomics.load(this.cells, IS_OFF);
  }
  set isOn(isOn: boolean) {
    Atomics.store(this.cells, IS_OFF, +!isOn);
  }

  /** The network drops everything, and tells nobody. */
  get isSilent(): boolean {
    return Atomics.load(this.cells, IS_SILENT) === 1;
  }
  set isSilent(isSilent: boolean) {
    Atomics.store(this.cells, IS_SILENT, +isSilent);
  }

  /** How long it holds up all that callers send. */
  get lagMs(): number {
    return Atomics.load(this.cells, LAG_MS);
  }
  set lagMs(ms: number) {
    Atomics.store(this.cells, LAG_MS, ms);
  }

  /** Where the server listens now, or `undefined` while it is down. */
  get upstream(): number | undefined {
    return Atomics.load(this.cells, UPSTREAM) || undefined;
  }
  set upstream(port: number | undefined) {
    Atomics.store(this.cells, UPSTREAM, port ?? 0);
  }

  /** How many connections of callers the proxy has open. */
  get connections(): number {
    return Atomics.load(this.cells, CONNECTIONS);
  }
  set connections(count: number) {
    Atomics.store(this.cells, CONNECTIONS, count);
  }
}
