import { assertEquals } from "@std/assert";
import { fetchTransport, HttpClient } from "../../../../mod.ts";

const lookUp = { get: () => null, has: () => false };

for (
  const [name, headers] of Object.entries({
    "a Map": new Map([["a", "1"]]),
    "only forEach": { ...lookUp, forEach: (tell) => tell("1", "a") },
    "only an iterator": {
      ...lookUp,
      [Symbol.iterator]: () => [["a", "1"]].values(),
    },
  } as Record<
    string,
    { forEach?(tell: (...both: string[]) => void): void } | Iterable<string[]>
  >)
) {
  Deno.test(`the headers of a mock's response may be ${name}`, async () => {
    const made = { status: 200, statusText: "OK", headers, body: null };
    const fetch = () => Promise.resolve(made as unknown as Response);
    await using http = new HttpClient({ transport: fetchTransport({ fetch }) });
    for (const send of [http.fetch, http.request]) {
      assertEquals([...(await send("http://a.test/")).headers], [["a", "1"]]);
    }
  });
}
