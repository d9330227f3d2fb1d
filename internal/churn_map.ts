/**
 * A `Map` for entries that come and go with each request.
 *
 * V8 links each table that a `Map` outgrows to the next. Once one of them is old,
 * minor collections keep all the later ones, and whatever they held: a quarter of
 * the time of an HTTP/2 request. So a value sits in a cell, which `delete` empties.
 */
export class ChurnMap<K, V> {
  readonly #cells = new Map<K, { value: V | undefined }>();

  get size(): number {
    return this.#cells.size;
  }

  get(key: K): V | undefined {
    return this.#cells.get(key)?.value;
  }

  set(key: K, value: V): void {
    this.#cells.set(key, { value });
  }

  delete(key: K): void {
    const cell = this.#cells.get(key);
    if (!cell) return;
    cell.value = undefined;
    this.#cells.delete(key);
  }

  *values(): Generator<V> {
    for (const { value } of this.#cells.values()) yield value!;
  }
}
