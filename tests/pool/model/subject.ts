import { Pool, PoolMap } from "../../../mod.ts";
import { takeCensus } from "./census.ts";
import type { Fakes } from "./fakes.ts";
import { type Connection, type Records, Site } from "./records.ts";

/** The pool or the map under test, and the record of each pool that it has. */
export class Subject {
  readonly map: PoolMap<number, Connection> | undefined;
  isClosed = false;
  readonly #sites = new Map<number, Site>();

  constructor(readonly records: Records, fakes: Fakes) {
    const optionsFor = (key: number) => {
      const site = this.#sites.get(key)!;
      return {
        ...site.limits,
        ...fakes.hooks(site),
        retryConnect: fakes.retryConnect(site),
        name: site.name,
      };
    };
    const transportFor = (key: number) =>
      fakes.transport(this.#sites.get(key)!);
    const { map } = records.scenario;
    if (map) this.map = new PoolMap(transportFor, { ...map, optionsFor });
    else this.#add(0).pool = new Pool(transportFor(0), optionsFor(0));
  }

  /** Unset only for a key that a closed map has never had. */
  site(key: number): Site | undefined {
    if (!this.map) return this.#sites.get(0);
    this.noticeDrops();
    if (!this.isClosed && !this.map.has(key)) {
      this.#add(key).pool = this.map.get(key);
    }
    return this.#sites.get(key);
  }

  close(graceMs: number): void {
    this.isClosed = true;
    const { sites } = this.records;
    const target = this.map ?? sites[0].pool;
    this.#closing([...sites], graceMs, () => target.close({ graceMs }));
  }

  delete(key: number, graceMs: number): void {
    const { map } = this;
    if (!map?.has(key)) return;
    this.records.seen.add("delete");
    const sites = [this.#sites.get(key)!];
    this.#closing(sites, graceMs, () => map.delete(key, { graceMs }));
  }

  /** A map drops an unused pool without a word. */
  noticeDrops(): void {
    const { records } = this;
    for (const [key, site] of this.#sites) {
      if (site.isClosed || this.map?.has(key) !== false) continue;
      const { least } = takeCensus(site, records.now);
      records.seen.add("pool dropped");
      records.expect(
        least === 0,
        site,
        "Only an empty pool is dropped",
      );
      site.closedAt = records.now;
    }
  }

  #add(key: number): Site {
    const { sites, scenario: { limits } } = this.records;
    const site = new Site(`p${sites.length}`, limits[key % limits.length]);
    this.records.note(`key ${key} has ${site.name}`);
    sites.push(site);
    this.#sites.set(key, site);
    return site;
  }

  async #closing(sites: Site[], graceMs: number, close: () => unknown) {
    const { records } = this;
    for (const site of sites) {
      site.closedAt = Math.min(site.closedAt, records.now);
      site.graceEndsAt = Math.min(site.graceEndsAt, records.now + graceMs);
    }
    records.closes.add(sites);
    await close();
    records.closes.delete(sites);
    for (const site of sites) {
      records.note(`${site.name} has closed`);
      const { least } = takeCensus(site, records.now);
      records.expect(least === 0, site, "close() waits for every connection");
    }
  }
}
