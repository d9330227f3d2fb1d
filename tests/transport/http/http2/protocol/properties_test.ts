import { assert, assertEquals, assertThrows } from "@std/assert";
import { FrameError } from "../../../../../mod.ts";
import type { Field } from "../../../../../transport/http/fields/field.ts";
import { DEFAULT_LIMITS } from "../../../../../transport/http/http1/limits.ts";
import { Connection } from "../../../../../transport/http/http2/protocol/connection.ts";
import { HpackDecoder } from "../../../../../transport/http/http2/protocol/hpack_decoder.ts";
import { HpackEncoder } from "../../../../../transport/http/http2/protocol/hpack_encoder.ts";
import { seededRandom } from "../../../../support/random.ts";
import * as f from "../frames.ts";

const RUNS = Number(Deno.env.get("PARSER_RUNS") ?? 100);
const IDS = [1, 3, 5];
const LIMITS = {
  ...DEFAULT_LIMITS,
  initialWindowSize: 65_535,
  maxFrameSize: 16_384,
  maxHeaderListSize: 65_536,
};

function dice(seed: number) {
  // Neighbouring seeds would begin alike.
  const random = seededRandom(Math.imul(seed, 0x9e37_79b1));
  const below = (n: number) => Math.floor(random() * n);
  const many = <T>(most: number, make: () => T) =>
    Array.from({ length: below(most + 1) }, make);
  const pick = <T>(items: ArrayLike<T>) => items[below(items.length)];
  return {
    below,
    many,
    pick,
    word: (most: number) => many(most, () => pick("aeiost-019z")).join(""),
    bytes: (most: number) => many(most, () => f.uint(below(256), 1)).join(""),
  };
}

type Dice = ReturnType<typeof dice>;

function mutate(d: Dice, text: string): string {
  for (let count = 1 + d.below(3); count > 0; count--) {
    const at = d.below(text.length);
    text = text.slice(0, at) + d.bytes(2) + text.slice(at + d.below(3));
  }
  return text;
}

/** Three responses with their frames interleaved, and what each stream must be told. */
function conversation(d: Dice) {
  const expected: Record<number, string> = {};
  const padded = (type: number, flags: number, id: number, payload: string) => {
    const size = d.below(4);
    return d.below(2) ? f.frame(type, flags, id, payload) : f.frame(
      type,
      flags | f.PADDED,
      id,
      f.uint(size, 1) + payload + "\0".repeat(size),
    );
  };
  const encoder = new HpackEncoder();
  const headers = (id: number, fields: Field[], flags: number) => () => {
    const block = f.toText(encoder.encode(fields));
    if (d.below(2)) return padded(f.HEADERS, flags | f.END_HEADERS, id, block);
    const cut = d.below(block.length + 1);
    return padded(f.HEADERS, flags, id, block.slice(0, cut)) +
      f.frame(f.CONTINUATION, f.END_HEADERS, id, block.slice(cut));
  };
  const fields = () => d.many(3, (): Field => [`x${d.word(1)}`, d.word(3)]);
  const queues = IDS.map((id) => {
    const [given, trailers] = [fields(), fields()];
    const chunks = d.many(3, () => d.bytes(9));
    expected[id] = `200 ${given}|${chunks.join("")}|${trailers}`;
    return [
      ...d.many(1, () => headers(id, [[":status", "103"]], 0)),
      headers(id, [[":status", "200"], ...given], 0),
      ...chunks.map((chunk) => () => padded(f.DATA, 0, id, chunk)),
      trailers.length > 0
        ? headers(id, trailers, f.END_STREAM)
        : () => padded(f.DATA, f.END_STREAM, id, ""),
    ];
  });
  const asides = [f.ping(), f.windowUpdate(0, 5), f.frame(77, 9, 3, "?"), ""];
  let wire = f.settings({ [f.MAX_STREAMS]: 9 });
  while (queues.some((queue) => queue.length > 0)) {
    wire += (d.pick(queues).shift()?.() ?? "") + d.pick(asides);
  }
  return { wire, expected };
}

/** What each stream is told of `wire`, which is cut at `cuts`, and what is sent back. */
function read(wire: string, cuts: number[]) {
  const connection = new Connection(LIMITS);
  const told: Record<number, string> = {};
  for (const id of IDS) {
    told[id] = "";
    connection.open([[":method", "GET"]], false, {
      onContinue() {},
      onHead: ({ status, headers }) => told[id] += `${status} ${headers}|`,
      onData: (piece) => told[id] += f.toText(piece),
      onEnd: (trailers) => told[id] += `|${trailers}`,
      onReset: (code) => told[id] += `reset ${code}`,
      onUnprocessed: () => told[id] += "unprocessed",
      onViolation(error) {
        told[id] += error instanceof FrameError ? error : "crashed";
      },
    });
  }
  let error: string | undefined;
  let used = 0;
  try {
    for (const end of [...cuts, wire.length]) {
      const bytes = f.toBytes(wire.slice(used, end));
      used += connection.receive(bytes, 0);
      // As the next read would.
      bytes.fill(255);
    }
  } catch (thrown) {
    if (!(thrown instanceof FrameError)) throw thrown;
    error = thrown.message;
  }
  return { told, error, sent: f.toText(connection.takeOutput()) };
}

const everyByte = (text: string) => Array.from(text, (_, at) => at);

Deno.test("interleaved responses are read alike, however they are split", () => {
  for (let seed = 0; seed < RUNS; seed++) {
    const { wire, expected } = conversation(dice(seed));
    const whole = read(wire, []);
    assertEquals([whole.told, whole.error], [expected, undefined], `${seed}`);
    assertEquals(read(wire, everyByte(wire)), whole, `${seed}`);
    if (seed % 30 > 0) continue;
    for (const cut of everyByte(wire)) {
      assertEquals(read(wire, [cut]), whole, `${seed}, cut at ${cut}`);
    }
  }
});

Deno.test("mutated frames are read or refused alike, however they are split", () => {
  const errors = new Set();
  for (let seed = 0; seed < 3 * RUNS; seed++) {
    const d = dice(seed);
    const wire = mutate(d, conversation(d).wire);
    const whole = read(wire, []);
    assert(!Object.values(whole.told).join().includes("crashed"), `${seed}`);
    assert(!/TypeError|RangeError/.test(`${whole.error}`), `${seed}`);
    assertEquals(read(wire, everyByte(wire)), whole, `${seed}`);
    errors.add(whole.error);
  }
  assert(errors.has(undefined) && errors.size > 10);
});

const decode = (decoder: HpackDecoder, block: string) =>
  decoder.decode(f.toBytes(`ab${block}c`), 2, 2 + block.length);

Deno.test("HPACK gives back what it was given, as its table fills and is resized", () => {
  for (let seed = 0; seed < RUNS; seed++) {
    const d = dice(seed);
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
    const field = (): Field => [
      d.pick([":path", "cookie", "accept", `x${d.word(1)}`]),
      d.pick([
        d.word(2),
        d.word(9).repeat(30),
        d.bytes(20),
        "e".repeat(d.below(5000)),
      ]),
    ];
    let fields = d.many(8, field);
    for (let count = 0; count < 12; count++) {
      while (d.below(8) === 0) encoder.limitTable(d.pick([0, 90, 700, 1e6]));
      // Most requests are much like the last.
      fields = [...fields, ...d.many(1, field)]
        .map((each) => d.below(9) ? each : field()).slice(0, 7 + d.below(9));
      const block = encoder.encode(fields);
      assertEquals(decoder.decode(block, 0, block.length), fields, `${seed}`);
    }
  }
});

Deno.test("a mutated header block is read or refused, and nothing beyond it is", () => {
  let refused = 0;
  for (let seed = 0; seed < 5 * RUNS; seed++) {
    const d = dice(seed);
    const fields = d.many(5, (): Field => [`x${d.word(1)}`, d.word(30)]);
    const block = mutate(d, f.toText(new HpackEncoder().encode(fields)));
    const [within, alone] = [
      () => decode(new HpackDecoder(), block),
      () => new HpackDecoder().decode(f.toBytes(block), 0, block.length),
    ].map((run) => {
      try {
        return run();
      } catch (error) {
        if (!(error instanceof FrameError)) throw error;
        return error.message;
      }
    });
    assertEquals(within, alone, `${seed}`);
    if (typeof within === "string") refused++;
  }
  assert(refused > RUNS && refused < 5 * RUNS);
});

Deno.test("HPACK codes every byte, and keeps secrets out of its table", () => {
  const encoder = new HpackEncoder();
  const all = f.toText(new Uint8Array(256).map((_, i) => i)) + "e".repeat(2000);
  const block = f.toText(encoder.encode([["a", all]]));
  assert(block.length < all.length);
  assertEquals(decode(new HpackDecoder(), block), [["a", all]]);
  for (let count = 0; count < 3; count++) {
    const [first] = encoder.encode([["authorization", "x"]]);
    assertEquals(first & 0xf0, 0x10);
  }
  encoder.encode([["x-plain", "value"]]);
  assertEquals(encoder.encode([["x-plain", "value"]]).length, 1);
});

Deno.test("HPACK refuses what RFC 7541 forbids", () => {
  for (
    const [block, why] of [
      ["\x80", "in no table"],
      ["\xbe", "in no table"],
      [`\xff${"\x80".repeat(9)}`, "too long"],
      ["\x3f\xe2\x1f", "table size"],
      ["\x82\x20", "table size"],
      ["\x01\x05ab", "middle of a field"],
      // Padding of eight bits, padding of zeros, and the end-of-string code.
      ["\x01\x81\xff", "Huffman"],
      ["\x01\x81\x00", "Huffman"],
      ["\x01\x84\xff\xff\xff\xff", "Huffman"],
    ]
  ) assertThrows(() => decode(new HpackDecoder(), block), FrameError, why);
});
