// Runs a case, and compares what the server saw and the caller got.
import { Buffer } from "node:buffer";
import type { Case, Reply } from "./case.ts";
import type { Seen, Server } from "./server.ts";

/** Facts by name. Those of a later request start with its number, as `2:`. */
export type Facts = Record<string, string>;

export interface Difference {
  case: string;
  fact: string;
  runtime?: string;
  ours?: string;
}

/** Only a call that hangs takes this long. */
const CASE_MS = 30_000;
const SHOWN_CHARS = 120;

export async function observe(
  send: typeof fetch,
  each: Case,
  server: Server,
): Promise<Facts> {
  const seen = server.play(each);
  const url = `${server.here}/a/b`;
  const args = each.args?.(url) ?? [url];
  let timer;
  const got = await Promise.race([
    call(send, args, each),
    new Promise<never>((_, reject) => {
      timer = setTimeout(reject, CASE_MS, new Error(`"${each.name}" hangs`));
    }),
  ]);
  clearTimeout(timer);
  const given = namesGiven(args);
  const facts = Object.assign(
    { requests: `${seen.length}`, ...got },
    ...seen.map((request, i) => sent(request, i ? `${i + 1}:` : "", given)),
  ) as Facts;
  for (const name in facts) {
    facts[name] = facts[name]
      .replaceAll(new URL(server.here).host, "here")
      .replaceAll(new URL(server.there).host, "there");
  }
  return facts;
}

async function call(
  send: typeof fetch,
  args: unknown[],
  { use = readBytes, replies }: Case,
): Promise<Facts> {
  // So that what is said of compressed responses excuses no others.
  const isCoded = (replies?.at(-1) as Reply)?.headers
    ?.some(([name]) => name === "Content-Encoding");
  let step = "fetch";
  try {
    const response = await send(...args as [string]);
    step = "body";
    const facts: Facts = { outcome: "response" };
    const fields = ["status", "statusText", "url", "redirected", "type"];
    for (const name of fields) facts[name] = `${Reflect.get(response, name)}`;
    facts["null body"] = `${response.body === null}`;
    for (const name of response.headers.keys()) {
      facts[`${isCoded ? "coded" : "got"} ${name}`] = response.headers.get(
        name,
      )!;
    }
    facts.cookies = response.headers.getSetCookie().join("\n");
    facts.body = `${await use(response, args)}`;
    facts.bodyUsed = `${response.bodyUsed}`;
    return facts;
  } catch (error) {
    const outcome = error instanceof Error ? error.name : `${error}`;
    return { outcome, "failing step": step };
  }
}

async function readBytes(response: Response): Promise<string> {
  return Buffer.from(await response.arrayBuffer()).toString("latin1");
}

function namesGiven([input, init]: unknown[]): string[] {
  const headers = (init as RequestInit)?.headers ?? (input as Request)?.headers;
  try {
    return [...new Headers(headers).keys()];
  } catch {
    return [];
  }
}

/** A header that a client adds is told from one that its caller gave. */
function sent(request: Seen, prefix: string, given: string[]): Facts {
  const { method, url, headers, body } = request;
  const facts: Facts = { method, target: url, upload: body };
  for (const [written, value] of headers) {
    const name = written.toLowerCase();
    const fact = `${given.includes(name) ? "sent" : "added"} ${name}`;
    facts[fact] = fact in facts ? `${facts[fact]}\n${value}` : value;
  }
  facts["case of names"] = headers.map(([name]) => name)
    .find((name) => /^x-mixed/i.test(name)) ?? "";
  // A form's boundary is random, and the line break after its last is optional.
  const type = `${
    given.includes("content-type") ? "sent" : "added"
  } content-type`;
  const boundary = /boundary=(.+)/.exec(facts[type])?.[1];
  if (boundary) {
    facts[type] = facts[type].replace(boundary, "boundary");
    facts.upload = body.replaceAll(boundary, "boundary").replace(/\r\n$/, "");
    if (facts["added content-length"] === `${body.length}`) {
      facts["added content-length"] = "exact";
    }
  }
  return Object.fromEntries(
    Object.entries(facts).map(([name, value]) => [prefix + name, value]),
  );
}

export function compare(
  name: string,
  runtime: Facts,
  ours: Facts,
): Difference[] {
  const differs = (fact: string) => runtime[fact] !== ours[fact];
  // When one of these differs, so does most else.
  const roots = ["outcome", "requests"].filter(differs);
  const all = Object.keys({ ...runtime, ...ours }).filter(differs);
  return (roots.length > 0 ? roots : all).map((fact) => ({
    case: name,
    fact: fact.replace(/^\d+:/, ""),
    runtime: runtime[fact]?.slice(0, SHOWN_CHARS),
    ours: ours[fact]?.slice(0, SHOWN_CHARS),
  }));
}
