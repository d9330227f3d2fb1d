import { type Link, List } from "../../internal/list.ts";
import type { Cap, Tenant } from "../membership.ts";

class Share implements Link<Share> {
  previous: Share | undefined = undefined;
  next: Share | undefined = undefined;
  list: List<Share> | undefined = undefined;
  incoming = 0;
  /** Connections that others have passed on since it last had one back. */
  missedTurns = 0;
  readonly cap: SharedCap;
  readonly tenant: Tenant;

  constructor(cap: SharedCap, tenant: Tenant) {
    this.cap = cap;
    this.tenant = tenant;
  }
}

/**
 * One cap over many pools. Free slots go round the pools that want one, in
 * turn. When none is free, the pool that has been quiet longest closes an idle
 * connection. When none is idle either, busy pools yield: see `yields`.
 */
export class SharedCap implements Cap {
  readonly max: number;
  #used = 0;
  /** Pools that want more slots than are being closed for them. */
  readonly #wanting = new List<Share>();
  /** Pools that want slots, all of which are being closed for them. */
  readonly #promised = new List<Share>();
  /** Pools that have an idle connection. */
  readonly #idlers = new List<Share>();
  /** Pools that have none, but unwanted work. */
  readonly #stragglers = new List<Share>();
  /** Who gets each slot that is being closed to make way. */
  readonly #heirs = new Map<object, Share>();
  #isBalancing = false;

  constructor(max: number) {
    this.max = max;
  }

  get hasRoom(): boolean {
    return this.#used < this.max && !this.#wanting.first &&
      !this.#promised.first;
  }

  get isFull(): boolean {
    return this.#used >= this.max;
  }

  join(tenant: Tenant): Share {
    return new Share(this, tenant);
  }

  take(): void {
    this.#used++;
  }

  free(slot: object): void {
    this.#used--;
    this.disinherit(slot);
  }

  disinherit(slot: object): void {
    const heir = this.#heirs.get(slot);
    if (!heir) return;
    this.#heirs.delete(slot);
    heir.incoming--;
    this.#move(heir, undefined);
    heir.list = this.#wanting;
    this.#wanting.unshift(heir);
  }

  /**
   * Each yield costs a connect, so it is asked only for a pool that has nothing,
   * that has less than its share, or whose own leases have stayed out while every
   * other slot turned over twice.
   */
  yields(share: Share, slot: object, turns = 1): boolean {
    share.missedTurns = 0;
    const first = this.#wanting.first;
    const other = first === share ? first.next : first;
    if (!other) return false;
    const holds = other.tenant.holds() + other.incoming;
    const isOwed = holds === 0 || share.tenant.holds() > holds + 1 ||
      (other.missedTurns += turns) > 2 * this.max;
    if (isOwed) this.#promise(slot, other);
    this.#move(other, this.#listFor(other));
    if (isOwed) this.endTurn(share);
    return isOwed;
  }

  endTurn(share: Share): void {
    this.#move(share, share.list);
  }

  update(share: Share): void {
    const list = this.#listFor(share);
    if (list !== share.list || list === this.#idlers) this.#move(share, list);
    if (this.#isBalancing) return;
    this.#isBalancing = true;
    try {
      while (this.#serveNext());
    } finally {
      this.#isBalancing = false;
    }
  }

  /** Returns false once there is nothing more to do. */
  #serveNext(): boolean {
    const share = this.#wanting.first ??
      (this.isFull ? undefined : this.#promised.first);
    if (!share) return false;
    if (this.#refile(share)) return true;
    if (this.isFull) {
      const idler = this.#idlers.first;
      if (!idler) return this.#callOffConnect();
      if (this.#refile(idler)) return true;
      const slot = idler.tenant.oldestIdle()!;
      this.#promise(slot, share);
      this.#move(share, this.#listFor(share));
      idler.tenant.displace(slot);
    } else {
      share.tenant.connect();
      this.#move(share, this.#listFor(share));
    }
    return true;
  }

  /** Its slot is promised to nobody, as the transport may be slow to stop. */
  #callOffConnect(): boolean {
    const share = this.#stragglers.first;
    if (!share) return false;
    if (!this.#refile(share)) share.tenant.displace(share.tenant.unwanted()!);
    return true;
  }

  #promise(slot: object, heir: Share): void {
    this.#heirs.set(slot, heir);
    heir.incoming++;
    heir.missedTurns = 0;
  }

  /** Corrects the list of a pool that is in the middle of a change. */
  #refile(share: Share): boolean {
    const list = this.#listFor(share);
    if (list === share.list) return false;
    this.#move(share, list);
    return true;
  }

  #listFor({ tenant, incoming }: Share): List<Share> | undefined {
    const wants = tenant.wants();
    if (wants > 0) return wants > incoming ? this.#wanting : this.#promised;
    if (tenant.oldestIdle()) return this.#idlers;
    return tenant.unwanted() && this.#stragglers;
  }

  #move(share: Share, list: List<Share> | undefined): void {
    share.list?.remove(share);
    share.list = list;
    list?.push(share);
  }
}
