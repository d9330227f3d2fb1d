import { assert, assertEquals, assertRejects } from "@std/assert";
import { readFlags, UsageError } from "../../tools/load/flags.ts";
import { toPlan } from "../../tools/load/plan.ts";
import { tempFile, toArgs } from "./rig.ts";

// Making a plan sends nothing.
const HTTP = "http://127.0.0.1:1";
const TCP = "tcp://127.0.0.1:1";
const plan = async (...parts: (string | string[])[]) =>
  await toPlan(readFlags(toArgs(...parts)));

Deno.test("a run is 10 s long unless a limit is given", async () => {
  const cases: [string, number, number][] = [
    ["--", Infinity, 10_000],
    ["-n 5", 5, Infinity],
    ["--duration 30", Infinity, 30_000],
    ["-n=5 -d1.5m", 5, 90_000],
    ["--duration=250ms", Infinity, 250],
    ["-a 1.1k -z 1h1m30s5ms", 1100, 3_690_005],
    ["-n 2M", 2e6, Infinity],
  ];
  for (const [flags, ...limits] of cases) {
    const { requests, durationMs } = await plan(HTTP, flags);
    assertEquals([requests, durationMs], limits, flags);
  }
});

Deno.test("habits from other tools work, or get a note", async () => {
  const { headers } = await plan(HTTP, "--latency --no-tui -H a=b:c -H d:e=f");
  assertEquals([...headers], [["a", "b:c"], ["d", "e=f"]]);
  assertEquals(
    ["-t2 -c4", "-c4 -t 2", "-t 2s", "--timeout 2"].map((flags) =>
      readFlags(toArgs(flags)).get("note")?.[0].includes("-t 2 is a time-out")
    ),
    [true, true, undefined, undefined],
  );
});

Deno.test("a codec adds its framing to the body, and changes none of it", async () => {
  for (
    const [codec, body, frame] of [
      ["raw", "\ufeffa\r\nb\n", "\ufeffa\r\nb\n"],
      ["lines", "a", "a\r\n"],
      ["lines", "", "\r\n"],
      ["lines", "a\n", "a\n"],
      ["lines", "\ufeffa\r\n", "\ufeffa\r\n"],
      ["length-prefixed", "ab", "\0\0\0\x02ab"],
      ["length-prefixed:2le", "ab", "\x02\0ab"],
      ["length-prefixed:varint", "", "\0"],
    ]
  ) {
    await using file = await tempFile(body);
    const { framing } = await plan(TCP, ["--codec", codec, `-b@${file.path}`]);
    assertEquals([...framing!.frame], [...new TextEncoder().encode(frame)]);
  }
});

Deno.test("bad usage is refused with its reason, and without a secret", async () => {
  await using empty = await tempFile("");
  const cases: [string | string[], string][] = [
    ["-n 1", "give a URL"],
    ["127.0.0.1:1", "URL 1: it must start with"],
    [`${HTTP} http://u:secret@`, "URL 2: its host or port"],
    ["tcp://127.0.0.1 -b x", "tcp://HOST:PORT"],
    ["udp://u:secret@127.0.0.1:1 -b x", "udp://HOST:PORT"],
    [`${HTTP} --token=secret`, "--token: no such flag"],
    [`${HTTP} -c`, "needs a value"],
    [`${HTTP} -b --json`, "needs a value"],
    [`${HTTP} --json=1`, "takes no value"],
    [`${HTTP} -n 1 -n 2`, "--requests twice"],
    [`-c ${HTTP}?secret`, "whole number"],
    ...["0", "-1", "1.5", "1e3", "1m", "k", ""].map((
      count,
    ): [string, string] => [
      `${HTTP} -n ${count}`,
      `--requests "${count}"`,
    ]),
    [`${HTTP} -d 0`, "from 1ms"],
    [`${HTTP} -t 5x`, "from 1ms"],
    [`${HTTP} -d 1m30`, "from 1ms"],
    [`${HTTP} -d {}`, "goes in --body"],
    [`${HTTP} -p 10`, "one request at a time"],
    [`${HTTP} -t2 --timeout 2s`, "-t is the same flag"],
    [`${HTTP} --streams 2`, "needs --http2"],
    [`${HTTP} --http2 --streams 0`, "whole number"],
    [`${HTTP} --http2=1`, "takes no value"],
    [`${TCP} -b x --http2`, "only for http"],
    [`${HTTP} -r 0`, "--rate"],
    [`${HTTP} -m connect`, "HTTP method"],
    [`${HTTP} -H secret`, "Name: value"],
    [`${HTTP} -H a:secret\r\nb:c`, "control character"],
    [`${HTTP} -H content-length:1`, "follows from --body"],
    [`${HTTP} -H host:a -H Host:b`, "only one Host"],
    [`${HTTP} --codec lines`, "only for tcp"],
    [`${HTTP} --ca x`, "only for https"],
    [`${TCP} -b x -m GET`, "only for http"],
    [`${TCP} -b x -H a:b`, "only for http"],
    ["ws://127.0.0.1:1 -b x -H Host:a", "sets host itself"],
    ["ws://127.0.0.1:1/?secret", "as --body"],
    [[TCP, `-b@${empty.path}`], "would send nothing"],
    [[HTTP, `-b@${empty.path}.missing`], '.missing": No such file'],
    [["https://127.0.0.1:1", "--ca", empty.path], "PEM certificates"],
    [`${TCP} -b x --codec json`, "must be raw, lines"],
    [`${TCP} -b a\nb --codec lines`, "more than one line"],
    [`${TCP} -b ${"x".repeat(256)} --codec length-prefixed:1`, "too many"],
    [`udp://127.0.0.1:1 -b ${"x".repeat(65_508)}`, "at most 65507"],
  ];
  for (const [args, why] of cases) {
    const { message } = await assertRejects(() => plan(args), UsageError, why);
    assert(!/secret|\n/.test(message), message);
  }
});
