import { assert, assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { delimited, FrameError } from "../../../mod.ts";
import { utf8 } from "../../support/servers.ts";
import { assertEverySplit, cutsWithin, decodeInPieces } from "./splits.ts";

const bytes = (...values: number[]) => Uint8Array.from(values);

Deno.test("delimited reads text and empty messages, on every split", () => {
  assertEverySplit(delimited("\0"), utf8("a\nb\0\0c\0"), ["a\nb", "", "c"]);
  assertEverySplit(delimited("aab"), utf8("aaababaab"), ["a", "ab"]);
});

Deno.test("delimited reads UTF-8 that is split inside a character", () => {
  assertEverySplit(delimited("§"), utf8("😀§\uFEFFç§"), ["😀", "\uFEFFç"]);
});

Deno.test("delimited keeps bad UTF-8 from spilling into the next", () => {
  const input = bytes(0xe2, 0x82, 0, 0xac, 0);
  assertEverySplit(delimited("\0"), input, ["\uFFFD", "\uFFFD"]);
});

Deno.test("delimited by bytes has messages of bytes, which are copies", () => {
  const delimiter = bytes(0xff, 0);
  const codec = delimited(delimiter);
  delimiter.fill(1);
  assertEquals(codec.encode(bytes(0, 0xff)), bytes(0, 0xff, 0xff, 0));
  const { message } = codec.decode(bytes(7, 0xff, 0, 8), 0)!;
  assertEquals(new Uint8Array(message.buffer), bytes(7));
});

Deno.test("delimited refuses a message that holds or makes a delimiter", () => {
  const cases = [
    [";", "secret;b"],
    [";", ";secret"],
    ["\n\n", "secret\n"],
    ["\n\n", "\nsecret"],
    ["\r\n.\r\n", "secret\r\n."],
    ["\r\n.\r\n", ".\r\nsecret"],
    ["\r\n.\r\n", "."],
    ["\uFFFD", "secret\ud800"],
  ];
  for (const [delimiter, text] of cases) {
    const encode = () => delimited(delimiter).encode(text);
    const { message } = assertThrows(encode, FrameError, "delimiter");
    assert(!message.includes("secret"));
  }
  assertEquals(delimited("\n\n").encode("a\nb"), utf8("a\nb\n\n"));
  assertEquals(delimited("\n\n").encode(""), utf8("\n\n"));
});

Deno.test("delimited allows exactly maxLength bytes, both ways", () => {
  const codec = delimited("<>", { maxLength: 3 });
  assertEquals(codec.maxFrameBytes, 5);
  assertEverySplit(codec, codec.encode("€"), ["€"]);
  assertThrows(() => codec.encode("éé"), FrameError, "maxLength");
  for (const text of ["abcd<", "abcd<>"]) {
    assertThrows(() => codec.decode(utf8(text), 0), FrameError, "(3 bytes)");
  }
});

Deno.test("delimited allows 65,536 bytes unless told", () => {
  const most = "x".repeat(65_536);
  const over = `${most}x`;
  assertEquals(delimited(";").encode(most).length, 65_537);
  assertThrows(() => delimited(";").encode(over), FrameError);
  const codec = delimited(";", { maxLength: Infinity });
  assertEquals(codec.decode(codec.encode(over), 0)?.message, over);
});

Deno.test("delimited names a bad argument", () => {
  const cases: [() => unknown, ErrorConstructor, string][] = [
    [() => delimited(""), RangeError, "delimiter"],
    [() => delimited(bytes()), RangeError, "delimiter"],
    [() => delimited("é".repeat(129)), RangeError, "256 bytes"],
    [() => delimited(0 as never), TypeError, "delimiter"],
    [() => delimited(";", { maxLength: 0 }), RangeError, "maxLength"],
    [() => delimited(";", { max: 1 } as never), TypeError, "maxLength"],
    [() => delimited(";").encode(bytes() as never), TypeError, "a string"],
    [() => delimited(bytes(0)).encode("a" as never), TypeError, "Uint8Array"],
  ];
  for (const [call, type, text] of cases) assertThrows(call, type, text);
});

Deno.test("delimited agrees with String.split, whatever overlaps", () => {
  const unit = fc.constantFrom("a", "b", "é");
  fc.assert(
    fc.property(
      fc.string({ unit, minLength: 1, maxLength: 4 }),
      fc.array(fc.string({ unit, maxLength: 6 })),
      fc.array(fc.nat()),
      (delimiter, texts, cuts) => {
        const codec = delimited(delimiter);
        const sent = texts.filter((text) => {
          const wire = delimiter + text + delimiter;
          const isSafe = text === "" ||
            wire.indexOf(delimiter, 1) === wire.length - delimiter.length;
          if (isSafe) assertEquals(codec.encode(text), utf8(text + delimiter));
          else assertThrows(() => codec.encode(text), FrameError);
          return isSafe;
        });
        const wire = sent.map((text) => text + delimiter).join("");
        assertEquals(wire.split(delimiter), [...sent, ""]);
        const input = utf8(wire);
        const read = decodeInPieces(codec, input, cutsWithin(input, cuts));
        assertEquals(read, sent);
      },
    ),
    { seed: 1, numRuns: 1_000 },
  );
});
