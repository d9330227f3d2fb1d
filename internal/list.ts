/** What a {@linkcode List} holds. It can be in one list at a time. */
export interface Link<T> {
  previous: T | undefined;
  next: T | undefined;
}

/**
 * A doubly linked list whose members carry their own links, so that any of them
 * leaves in constant time. A `Set` will not do as a queue: finding its first
 * member slows down as members are deleted.
 */
export class List<T extends Link<T>> {
  first: T | undefined = undefined;
  last: T | undefined = undefined;
  size = 0;

  push(item: T): void {
    item.previous = this.last;
    if (this.last) this.last.next = item;
    else this.first = item;
    this.last = item;
    this.size++;
  }

  unshift(item: T): void {
    item.next = this.first;
    if (this.first) this.first.previous = item;
    else this.last = item;
    this.first = item;
    this.size++;
  }

  /** Removes an item, which must be in this list. */
  remove(item: T): void {
    if (item.previous) item.previous.next = item.next;
    else this.first = item.next;
    if (item.next) item.next.previous = item.previous;
    else this.last = item.previous;
    item.previous = item.next = undefined;
    this.size--;
  }

  /** Whether an item that is in no other list is in this one. */
  has(item: T): boolean {
    return item.previous !== undefined || this.first === item;
  }

  /** A copy, which is safe to walk while the list changes. */
  toArray(): T[] {
    const items: T[] = [];
    for (let item = this.first; item; item = item.next) items.push(item);
    return items;
  }
}
