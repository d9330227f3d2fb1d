import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { FrameError } from "../../../../../mod.ts";
import { latin1 } from "../../../../../transport/codec/bytes.ts";
import type { Field } from "../../../../../transport/http/fields/field.ts";
import { Output } from "../../../../../transport/http/fields/output.ts";
import { DEFAULT_LIMITS } from "../../../../../transport/http/http1/limits.ts";
import { Control } from "../../../../../transport/http/http3/protocol/control.ts";
import { Violation } from "../../../../../transport/http/http3/protocol/errors.ts";
import {
  decodeFields,
  encodeFields,
} from "../../../../../transport/http/http3/protocol/qpack.ts";
import { STATIC_TABLE } from "../../../../../transport/http/http3/protocol/qpack_table.ts";
import { ResponseReader } from "../../../../../transport/http/http3/protocol/response_reader.ts";
import {
  VarintReader,
  writeVarint,
} from "../../../../../transport/http/http3/protocol/varint.ts";
import { seededRandom } from "../../../../support/random.ts";
import * as f from "../frames.ts";

const RUNS = Number(Deno.env.get("PARSER_RUNS") ?? 500);
const LIMITS = { ...DEFAULT_LIMITS, maxHeaderListSize: 10_000 };

/** Gives a whole number below its argument. */
type Pick = (below: number) => number;

function property(name: string, check: (pick: Pick) => void): void {
  Deno.test(`http3: ${name}`, () => {
    for (let seed = 1; seed <= RUNS; seed++) {
      const random = seededRandom(Math.imul(seed, 0x9e3779b1));
      try {
        check((below) => Math.floor(random() * below));
      } catch (cause) {
        throw new Error(`Seed ${seed} fails`, { cause });
      }
    }
  });
}

const some = <T>(count: number, make: () => T) =>
  Array.from({ length: count }, make);
const text = (pick: Pick, first = 97, count = 26) =>
  String.fromCharCode(
    ...some(pick(pick(4) ? 12 : 300), () => first + pick(count)),
  );
const unknown = (pick: Pick) =>
  some(pick(3), () => f.frame(0x21 + 0x1f * pick(9), f.ascii(text(pick))))
    .flat();

function encode(fields: readonly Field[]): Uint8Array {
  const output = new Output();
  encodeFields(output, fields);
  return output.take();
}

function randomFields(pick: Pick): Field[] {
  return some(pick(12), (): Field => {
    const [name, value] = STATIC_TABLE[pick(STATIC_TABLE.length)];
    return [
      pick(3) ? name : text(pick),
      [value, text(pick), text(pick, 0, 256)][pick(3)],
    ];
  });
}

/** Each piece is wiped after use, as a read's buffer is. */
function feed(
  bytes: f.Bytes,
  most: () => number,
  push: (piece: Uint8Array) => void,
) {
  for (let at = 0; at < bytes.length;) {
    const piece = Uint8Array.from(bytes.slice(at, at += 1 + most()));
    push(piece);
    piece.fill(0xff);
  }
}

function damage(pick: Pick, bytes: Iterable<number>): number[] {
  const copy = [...bytes];
  for (let i = pick(3); i >= 0; i--) {
    copy.splice(pick(copy.length), pick(3), ...some(pick(3), () => pick(256)));
  }
  return copy;
}

function randomResponse(pick: Pick, hasLength = pick(2) > 0) {
  const chunks = some(pick(5), () => text(pick, 0, 256));
  const body = chunks.join("");
  const headers = {
    a: text(pick),
    ...hasLength && { "content-length": `${body.length}` },
  };
  const trailers = pick(2) ? { b: text(pick) } : undefined;
  const start = [
    ...some(pick(3), () => f.head(103)),
    unknown(pick),
    f.head(200, headers),
    ...chunks.flatMap((chunk) => chunk ? [unknown(pick), f.data(chunk)] : []),
  ].flat();
  return {
    bodyEnd: start.length,
    bytes: [
      ...start,
      ...f.data(""),
      ...trailers ? f.headers(trailers) : [],
      ...unknown(pick),
    ],
    expected: {
      headers: Object.entries(headers),
      body,
      trailers: Object.entries(trailers ?? {}),
    },
  };
}

function readResponse(bytes: f.Bytes, most: () => number) {
  const seen: {
    headers?: unknown;
    body: string;
    trailers?: unknown;
    error?: string;
  } = {
    body: "",
  };
  const reader = new ResponseReader(
    {
      onContinue() {},
      onHead: ({ headers }) => seen.headers = headers,
      onData: (piece) => seen.body += latin1(piece),
    },
    LIMITS,
    false,
  );
  try {
    feed(bytes, most, (piece) => reader.push(piece));
    seen.trailers = reader.end();
  } catch (error) {
    assertInstanceOf(error, FrameError);
    seen.error = error.message;
  }
  return seen;
}

function readOneWay(bytes: f.Bytes, most: () => number): unknown[] {
  const seen: unknown[] = [];
  const stream = new Control({
    onSettings: () => seen.push("settings"),
    onGoAway: (id) => seen.push(id),
  }).accept(0);
  try {
    feed(bytes, most, (piece) => stream.push(piece, 0));
  } catch (error) {
    assertInstanceOf(error, Violation);
    seen.push(error.message);
  }
  return seen;
}

Deno.test("http3: QPACK uses the static table and Huffman, and marks secrets", () => {
  const cases: [Field, number[]][] = [
    [[":method", "GET"], [0xd1]],
    [["x-frame-options", "sameorigin"], [0xff, 35]],
    [["age", "00000000"], [0x52, 0x85, 0, 0, 0, 0, 0]],
    [["cookie", "&"], [0x3c, 0x21, 0xcf, 0xd4, 0xc5, 1, 38]],
    [["&", ""], [0x21, 38, 0]],
  ];
  for (const [field, line] of cases) {
    assertEquals([...encode([field])], [0, 0, ...line]);
  }
  assertEquals(encode([["x-token", "a"]])[2] & 0xf0, 0x30);
});

property("an integer comes back, in the fewest bytes", (pick) => {
  const value = Math.max(2 ** pick(53) + pick(3) - 1, 0);
  const output = new Output();
  writeVarint(output, value);
  const size = [1, 2, 4, 8].find((size) => value < 2 ** (8 * size - 2))!;
  const reader = new VarintReader();
  assertEquals(
    [...output.take()].map((byte) => reader.push(byte)),
    [...some(size - 1, () => undefined), value],
  );
});

property("fields come back from QPACK", (pick) => {
  const fields = randomFields(pick);
  assertEquals(decodeFields(encode(fields)), fields);
});

property(
  "a damaged block gives a FrameError, or fields that can be encoded",
  (pick) => {
    let fields: Field[];
    try {
      fields = decodeFields(
        Uint8Array.from(damage(pick, encode(randomFields(pick)))),
      );
    } catch (error) {
      return assertInstanceOf(error, FrameError);
    }
    assertEquals(decodeFields(encode(fields)), fields);
  },
);

property("a response is read the same however it is split", (pick) => {
  const { bytes, expected } = randomResponse(pick);
  for (const most of [1, 20, Infinity]) {
    const size = () => most < Infinity ? pick(most) : most;
    assertEquals(readResponse(bytes, size), expected);
  }
});

property("so is a damaged one, which gives only a FrameError", (pick) => {
  const bytes = damage(pick, randomResponse(pick).bytes);
  assertEquals(
    readResponse(bytes, () => pick(9)),
    readResponse(bytes, () => Infinity),
  );
});

property(
  "a response that is cut before its stated length is an error",
  (pick) => {
    const { bytes, bodyEnd } = randomResponse(pick, true);
    assert(readResponse(bytes.slice(0, pick(bodyEnd)), () => pick(99)).error);
  },
);

property(
  "a control stream is read the same however it is split or damaged",
  (pick) => {
    const ids = some(pick(4), () => 4 * pick(2 ** pick(40))).sort((a, b) =>
      b - a
    );
    const bytes = [
      [0, ...f.settings(6, pick(2 ** 32), 0x21, 0)],
      ...ids.flatMap((id) => [unknown(pick), f.goAway(id)]),
    ].flat();
    assertEquals(readOneWay(bytes, () => pick(9)), ["settings", ...ids]);
    const damaged = damage(pick, bytes);
    assertEquals(
      readOneWay(damaged, () => pick(9)),
      readOneWay(damaged, () => Infinity),
    );
  },
);
