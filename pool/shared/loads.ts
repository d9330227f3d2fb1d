import { type Link, List } from "../../internal/list.ts";

/** An item's place among {@linkcode Loads}. */
export class Seat<T> implements Link<Seat<T>> {
  previous: Seat<T> | undefined = undefined;
  next: Seat<T> | undefined = undefined;
  list: List<Seat<T>> | undefined = undefined;
  readonly item: T;

  constructor(item: T) {
    this.item = item;
  }
}

/** Finds the least loaded item, in one list for each load. Equals take turns. */
export class Loads<T> {
  size = 0;
  readonly #lists: List<Seat<T>>[] = [];
  /** No item has a lower load. A load moves by one, so this is seldom far off. */
  #least = 0;

  get least(): T | undefined {
    if (this.size === 0) return undefined;
    while (!this.#lists[this.#least]?.first) this.#least++;
    return this.#lists[this.#least]!.first!.item;
  }

  put(seat: Seat<T>, load: number): void {
    this.remove(seat);
    (seat.list = this.#lists[load] ??= new List()).push(seat);
    this.#least = this.size++ === 0 ? load : Math.min(this.#least, load);
  }

  remove(seat: Seat<T>): void {
    if (!seat.list) return;
    seat.list.remove(seat);
    seat.list = undefined;
    this.size--;
  }
}
