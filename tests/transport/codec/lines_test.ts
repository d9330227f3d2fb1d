import { assert, assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { FrameError, lines } from "../../../mod.ts";
import { utf8 } from "../../support/servers.ts";
import {
  assertEverySplit,
  concat,
  cutsWithin,
  decodeInPieces,
} from "./splits.ts";

Deno.test("lines reads LF, CRLF and empty lines, on every split", () => {
  const expected = ["ab", "c", "", "", "d"];
  for (const newline of ["\r\n", "\n"] as const) {
    assertEverySplit(lines({ newline }), utf8("ab\r\nc\n\n\r\nd\n"), expected);
  }
});

Deno.test("lines keeps a CR that is no line break, on every split", () => {
  assertEverySplit(lines(), utf8("a\rb\n\r\r\n\rc\n"), ["a\rb", "\r", "\rc"]);
});

Deno.test("lines reads UTF-8 that is split inside a character", () => {
  assertEverySplit(lines(), utf8("é€\n😀\r\n"), ["é€", "😀"]);
});

Deno.test("lines keeps a byte order mark", () => {
  assertEverySplit(lines(), utf8("\uFEFFa\n\uFEFF\n"), ["\uFEFFa", "\uFEFF"]);
});

Deno.test("lines keeps bad UTF-8 from spilling into the next line", () => {
  const bytes = concat([[0xe2, 0x82], utf8("\n"), [0xac], utf8("a\n")]);
  assertEverySplit(lines(), bytes, ["\uFFFD", "\uFFFDa"]);
});

Deno.test("lines writes CRLF unless told", () => {
  assertEquals(lines().encode("a"), utf8("a\r\n"));
  assertEquals(lines().encode(""), utf8("\r\n"));
  assertEquals(lines({ newline: "\n" }).encode("a"), utf8("a\n"));
});

Deno.test("lines writes UTF-8 at any length, and never reuses a frame", () => {
  const codec = lines();
  const texts = Array.from({ length: 300 }, (_, n) => `${n % 10}`.repeat(n))
    .flatMap((text) => [text, `${text}\x7f`, `${text}\x80`, `😀${text}`]);
  assertEquals(
    texts.map((text) => codec.encode(text)),
    texts.map((text) => utf8(`${text}\r\n`)),
  );
});

Deno.test("lines reads exactly maxLength bytes, on every split", () => {
  const codec = lines({ maxLength: 3 });
  assertEverySplit(codec, utf8("abc\r\n€\nab\r\r\n"), ["abc", "€", "ab\r"]);
});

Deno.test("lines refuses a long line as soon as that is known", () => {
  const codec = lines({ maxLength: 3 });
  assertEquals(codec.decode(utf8("abc"), 0), undefined);
  assertEquals(codec.decode(utf8("abc\r"), 3), undefined);
  for (const text of ["abcd", "abc\r\r", "abcd\n", "abcd\r\n", "éé"]) {
    assertThrows(() => codec.decode(utf8(text), 0), FrameError, "(3 bytes)");
  }
});

Deno.test("lines counts bytes, not characters, when it writes", () => {
  for (const newline of ["\r\n", "\n"] as const) {
    const codec = lines({ maxLength: 3, newline });
    assertEquals(codec.encode("abc"), utf8(`abc${newline}`));
    assertEquals(codec.encode("€"), utf8(`€${newline}`));
    assertThrows(() => codec.encode("abcd"), FrameError, "maxLength");
    assertThrows(() => codec.encode("éé"), FrameError, "maxLength");
  }
});

Deno.test("lines allows 65,536 bytes by default, and any with Infinity", () => {
  const most = "x".repeat(65_536);
  const over = `${most}x`;
  assertEquals(lines().decode(lines().encode(most), 0)?.message, most);
  assertThrows(() => lines().encode(over), FrameError);
  assertThrows(() => lines().decode(utf8(over), 0), FrameError);
  const codec = lines({ maxLength: Infinity });
  assertEquals(codec.decode(codec.encode(over), 0)?.message, over);
});

Deno.test("lines refuses to write a line break, and shows no text", () => {
  for (const text of ["secret\r\nDEL b", "secret\nb", "secret\r", "\nsecret"]) {
    const error = assertThrows(() => lines().encode(text), FrameError, "break");
    assertEquals([error.name, error.code], ["FrameError", "ERR_FRAME"]);
    assert(!error.message.includes("secret"));
  }
});

Deno.test("lines makes no line break of a character's low byte", () => {
  const text = "a\u010d\u010ab";
  assertEquals(lines().encode(text), utf8(`${text}\r\n`));
});

Deno.test("lines writes only strings", () => {
  for (const message of [undefined, null, 7, ["a\nb"], utf8("a")]) {
    assertThrows(() => lines().encode(message as never), TypeError, "a string");
  }
});

Deno.test("lines names a bad option", () => {
  const cases: [unknown, ErrorConstructor, string][] = [
    [{ maxLength: 0 }, RangeError, "maxLength"],
    [{ maxLength: 1.5 }, RangeError, "1.5"],
    [{ maxLength: NaN }, RangeError, "NaN"],
    [{ maxLength: "8" }, TypeError, "maxLength"],
    [{ newline: "\r" }, RangeError, "newline"],
    [{ max: 8 }, TypeError, 'did you mean "maxLength"'],
    [null, TypeError, "options"],
  ];
  for (const [options, type, text] of cases) {
    assertThrows(() => lines(options as never), type, text);
  }
});

Deno.test("lines reads back whatever it wrote, however that is split", () => {
  const line = fc.string({ unit: "binary" })
    .map((text) => text.replace(/[\r\n]/g, ""));
  fc.assert(
    fc.property(
      fc.array(line),
      fc.constantFrom("\r\n" as const, "\n" as const),
      fc.array(fc.nat()),
      (texts, newline, cuts) => {
        const codec = lines({ newline });
        const bytes = concat(texts.map((text) => codec.encode(text)));
        const read = decodeInPieces(codec, bytes, cutsWithin(bytes, cuts));
        assertEquals(read, texts);
      },
    ),
    { seed: 1, numRuns: 500 },
  );
});
