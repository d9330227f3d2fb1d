import { assert, assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import {
  type Codec,
  delimited,
  FrameError,
  json,
  lengthPrefixed,
  lines,
  mapCodec,
} from "../../../mod.ts";
import { utf8 } from "../../support/servers.ts";
import {
  assertEverySplit,
  concat,
  cutsWithin,
  decodeInPieces,
} from "./splits.ts";

Deno.test("json writes into frames of strings or of bytes", () => {
  assertEquals(json(lines()).encode(["a\n"]), utf8('["a\\n"]\r\n'));
  assertEquals(json(lengthPrefixed()).encode(null), utf8("\0\0\0\x04null"));
});

Deno.test("json finds out what a user's framing takes", () => {
  const unchecked: Codec<Uint8Array> = {
    encode: (bytes) => Uint8Array.of(bytes.length, ...bytes),
    decode: (bytes) => ({ message: bytes.slice(1), length: 1 + bytes[0] }),
  };
  assertEquals(json(unchecked).encode([1]), utf8("\x03[1]"));
  const base64 = mapCodec(lines(), { decode: atob, encode: btoa });
  assertEquals(json(base64).encode([1]), utf8("WzFd\r\n"));
  const oneWay = mapCodec(lines(), {
    decode: (line) => line.slice("MESSAGE ".length),
    encode: (text: string) => `SEND ${text}`,
  });
  assertEquals(json(oneWay).encode([1]), utf8("SEND [1]\r\n"));
});

Deno.test("json without framing takes the whole input as one value", () => {
  assertEquals(json().encode({ a: 1 }), utf8('{"a":1}'));
  assertEquals(json().decode(utf8(" [\n1] "), 0), { message: [1], length: 6 });
  for (const text of ["", "[1", "[1][2]"]) {
    assertThrows(() => json().decode(utf8(text), 0), FrameError, "JSON");
  }
});

Deno.test("json reads UTF-8 that is split inside a character", () => {
  for (const framing of [lines(), lengthPrefixed({ lengthBytes: 1 })]) {
    const codec = json(framing);
    assertEverySplit(codec, codec.encode("é😀"), ["é😀"]);
  }
});

Deno.test("json quotes nothing of input that is not JSON", () => {
  for (const codec of [json(), json(lines())]) {
    const decode = () => codec.decode(utf8("secret\n"), 0);
    const error = assertThrows(decode, FrameError, "not valid JSON");
    assert(!Deno.inspect(error).includes("secret"));
  }
});

Deno.test("json refuses bytes that are not UTF-8", () => {
  const input = Uint8Array.of(0x22, 0xe9, 0x22, 10);
  for (const codec of [json(), json(lines()), json(delimited("\n"))]) {
    assertThrows(() => codec.decode(input, 0), FrameError, "not UTF-8");
  }
});

Deno.test("json skips a byte order mark", () => {
  for (const codec of [json(), json(lines())]) {
    assertEquals(codec.decode(utf8("\uFEFF1\n"), 0)?.message, 1);
  }
});

Deno.test("json refuses what it would lose, at any depth", () => {
  const circular: unknown[] = [];
  circular.push(circular);
  const values = [
    NaN,
    -Infinity,
    1n,
    Symbol(),
    () => {},
    new Map([[1, 2]]),
    new Set([1]),
    new Error("a"),
    new Date(NaN),
    Uint8Array.of(1),
    Promise.resolve(),
    [undefined],
    circular,
  ];
  const nested = values.flatMap((value) => [value, [value], { a: { value } }]);
  for (const value of [undefined, ...nested]) {
    assertThrows(() => json().encode(value), FrameError, "JSON");
  }
});

Deno.test("json honours toJSON, and leaves out an undefined property", () => {
  const value = {
    at: new Date(0),
    no: undefined,
    point: new class {
      x = 1;
    }(),
  };
  assertEquals(
    json().encode(value),
    utf8('{"at":"1970-01-01T00:00:00.000Z","point":{"x":1}}'),
  );
});

Deno.test("json keeps the limits of its framing", () => {
  const codec = json(lines({ maxLength: 4 }));
  assertEquals(codec.maxFrameBytes, 6);
  assertThrows(() => codec.encode("abc"), FrameError, "maxLength");
  assertThrows(() => json(delimited(",")).encode([1, 2]), FrameError);
});

Deno.test("json names a framing that is no codec", () => {
  for (const framing of [lines, null, "lines"]) {
    assertThrows(() => json(framing as never), TypeError, "framing");
  }
});

Deno.test("json reads back any value, in any framing and split", () => {
  const framings = [
    lines(),
    delimited("\0"),
    delimited(Uint8Array.of(0xff)),
    lengthPrefixed({ lengthBytes: "varint" }),
  ];
  fc.assert(
    fc.property(
      fc.constantFrom(...framings),
      fc.array(fc.jsonValue({ stringUnit: "binary" })),
      fc.array(fc.nat()),
      (framing, values, cuts) => {
        const codec = json(framing);
        const input = concat(values.map((value) => codec.encode(value)));
        const read = decodeInPieces(codec, input, cutsWithin(input, cuts));
        assertEquals(JSON.stringify(read), JSON.stringify(values));
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});
