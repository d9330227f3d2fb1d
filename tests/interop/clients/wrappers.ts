// Libraries that wrap fetch for any server.
import assert from "node:assert/strict";
import { EventSource } from "eventsource";
import ky from "ky";
import { createFetch } from "ofetch";
import { formOf, json, type Scenarios, startEvents, until } from "./rig.ts";

const QUICK = { delay: () => 1 };

export const WRAPPERS: Scenarios = {
  async "ky sends JSON, and clones a response for a hook"(rig) {
    const prefixUrl = await rig.serve((out) => json(out, { id: 1 }));
    const hooked: unknown[] = [];
    const reply = await ky.post("users", {
      prefixUrl,
      fetch: rig.http.fetch,
      json: { name: "é" },
      searchParams: { a: "b c" },
      hooks: {
        afterResponse: [async (_request, _options, response) => {
          hooked.push(await response.json());
        }],
      },
    }).json();
    assert.deepEqual([reply, hooked], [{ id: 1 }, [{ id: 1 }]]);
    const [{ url, body, headers }] = rig.received;
    assert.deepEqual(
      [url, `${body}`, headers["content-length"]],
      ["/users?a=b+c", '{"name":"é"}', "13"],
    );
  },

  async "ky retries a 503 with the same body"(rig) {
    const url = await rig.serve((out, n) => json(out, n, n < 3 ? 503 : 200));
    const options = { fetch: rig.http.fetch, body: "a", retry: QUICK };
    assert.equal(await ky.put(url, options).json(), 3);
    assert.equal(rig.received.map(({ body }) => body).join(), "a,a,a");
  },

  async "ky retries a dropped connection"(rig) {
    const url = await rig.serve((out, n) =>
      n < 2 ? out.destroy() : json(out, n)
    );
    const retry = { ...QUICK, methods: ["post"] };
    assert.equal(
      await ky.post(url, { fetch: rig.http.fetch, retry }).json(),
      2,
    );
  },

  async "ky's error holds the response"(rig) {
    const url = await rig.serve((out) => json(out, "why", 404));
    const error = await ky(url, { fetch: rig.http.fetch }).catch((e) => e);
    assert.equal(error.name, "HTTPError");
    assert.equal(await error.response.json(), "why");
  },

  async "ky's time-out ends the request"(rig) {
    const url = await rig.serve(() => {});
    await assert.rejects(
      ky(url, { fetch: rig.http.fetch, timeout: 50, retry: 0 }),
      {
        name: "TimeoutError",
      },
    );
  },

  async "ky reports progress"(rig) {
    const url = await rig.serve((out, _, { body }) => out.end(body));
    const body = "a".repeat(300_000);
    // On Deno, ky refuses to report an upload, whatever its fetch.
    const hasUp = !("Deno" in globalThis);
    const percents = { up: 0, down: 0 };
    const text = await ky.post(url, {
      fetch: rig.http.fetch,
      body,
      onUploadProgress: hasUp
        ? ({ percent }) => percents.up = percent
        : undefined,
      onDownloadProgress: ({ percent }) => percents.down = percent,
    }).text();
    assert(text === body);
    assert.deepEqual(percents, { up: Number(hasUp), down: 1 });
  },

  async "ofetch retries, and parses JSON"(rig) {
    const baseURL = await rig.serve((out, n) =>
      json(out, { n }, n < 2 ? 502 : 200)
    );
    const ofetch = createFetch({
      fetch: rig.http.fetch,
      defaults: { baseURL },
    });
    const options = {
      method: "POST",
      body: { a: 1 },
      retry: 2,
      timeout: 60_000,
    };
    assert.deepEqual(await ofetch("/a", options), { n: 2 });
    assert.equal(`${rig.received[1].body}`, '{"a":1}');
  },

  async "ofetch uploads a form, and reads an error's body"(rig) {
    const url = await rig.serve((out) => json(out, { why: "no" }, 422));
    const body = new FormData();
    body.append("file", new Blob(["text"]), "a.txt");
    await assert.rejects(
      createFetch({ fetch: rig.http.fetch })(url, { method: "POST", body }),
      { status: 422, data: { why: "no" } },
    );
    const file = (await formOf(rig.received[0])).get("file") as File;
    assert.deepEqual([file.name, await file.text()], ["a.txt", "text"]);
  },

  async "eventsource resumes after the last event, and closes"(rig) {
    let isClosed = false;
    const url = await rig.serve((out, n) => {
      startEvents(out).write(`retry: 1\nid: ${n}\ndata: event ${n}\n\n`);
      if (n === 1) out.end();
      else out.on("close", () => isClosed = true);
    });
    const source = new EventSource(url, { fetch: rig.http.fetch });
    const messages: string[] = [];
    source.onmessage = ({ data }) => messages.push(data);
    await until(() => messages.length === 2);
    source.close();
    assert.deepEqual(messages, ["event 1", "event 2"]);
    assert.equal(rig.received[1].headers["last-event-id"], "1");
    await until(() => isClosed);
  },
};
