import { atOnce } from "../../internal/check.ts";
import { ChurnMap } from "../../internal/churn_map.ts";
import type { List } from "../../internal/list.ts";
import { FrameError } from "../codec/codec.ts";
import type { Call } from "./calls.ts";

/** Finds the request that a reply answers, where replies come in any order. */
export interface Pairing<In> {
  /** If it throws, the request cannot be made, and nothing has changed. */
  add(request: Call): void;
  delete(call: Call): void;
  find(reply: In): Call | undefined;
}

/** Pairs by `idOf`, in constant time. */
export class IdPairing<In, Out> implements Pairing<In> {
  readonly #idOf: (message: In | Out) => unknown;
  readonly #requests = new ChurnMap<unknown, Call>();

  constructor(idOf: (message: In | Out) => unknown) {
    this.#idOf = idOf;
  }

  add(request: Call): void {
    const id = this.#read(request.message as Out);
    const type = id === null ? "null" : typeof id;
    // An object would equal no reply's id, and the caller would wait in vain.
    if (type !== "number" && type !== "string" && type !== "bigint") {
      throw new TypeError(
        `Cannot request: idOf must give a string, number or bigint, but gave ${type}`,
      );
    }
    const other = this.#requests.get(id);
    if (other) {
      throw new FrameError(
        `Cannot request: its id is that of a request which ${
          other.isAwaited ? "is under way" : "was given up, and may be answered"
        }`,
      );
    }
    this.#requests.set(request.id = id, request);
  }

  delete(call: Call): void {
    this.#requests.delete(call.id);
  }

  find(reply: In): Call | undefined {
    return this.#requests.get(this.#read(reply));
  }

  #read(message: In | Out): unknown {
    const idOf = this.#idOf;
    return atOnce("idOf", idOf(message));
  }
}

/** Pairs by `match`, which is asked of each request, oldest first. */
export class MatchPairing<In, Out> implements Pairing<In> {
  readonly #match: (request: Out, reply: In) => boolean;
  readonly #reads: List<Call>;
  readonly #onThrow: (request: Call, error: unknown) => void;

  constructor(
    match: (request: Out, reply: In) => boolean,
    reads: List<Call>,
    onThrow: (request: Call, error: unknown) => void,
  ) {
    this.#match = match;
    this.#reads = reads;
    this.#onThrow = onThrow;
  }

  add(): void {}

  delete(): void {}

  find(reply: In): Call | undefined {
    const match = this.#match;
    for (let call = this.#reads.first, next; call; call = next) {
      next = call.next;
      if (call.kind !== "request") continue;
      try {
        if (atOnce("match", match(call.message as Out, reply))) return call;
      } catch (error) {
        this.#onThrow(call, error);
      }
    }
  }
}
